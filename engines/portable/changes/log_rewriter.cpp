#include "engines/portable/changes/log_rewriter.hpp"

#include <algorithm>

#include "engines/portable/translation.hpp"

namespace hihooi::engines::portable {

log_rewriter::log_rewriter(const source& primary, const holdings& former, const schema& later,
                           std::span<const table_plan> plans)
    : primary_(primary), lineage_(lineage_of(former)), memo_(former.memo) {
  for (std::size_t i = 0; i < plans.size(); ++i) {
    if (plans[i].former == nullptr) continue;
    targets_[plans[i].former] = {&plans[i], layout_of(later.tables[i])};
  }
}

buffer::change_list log_rewriter::rewrite(buffer::change_list list) {
  std::vector<std::optional<route>> routes(list.tables.size());
  for (buffer::change& item : list.changes) {
    if (auto* changed = std::get_if<buffer::row_change>(&item)) {
      const std::uint32_t table = changed->table;
      add_row(list.tables.at(table), std::move(*changed), routes.at(table));
    } else if (const auto* truncated = std::get_if<buffer::truncation>(&item)) {
      for (const std::uint32_t table : truncated->tables) {
        add_truncation(primary_.name_of(list.tables.at(table)));
      }
    } else {
      const change_reading read = primary_.reading_of(std::get<buffer::schema_change>(item), memo_);
      for (const table_edit& edit : read.edits) {
        lineage_.follow(edit);
        if (const auto* emptied = std::get_if<emptying>(&edit)) add_truncation(emptied->table);
      }
      routes.assign(routes.size(), std::nullopt);
    }
  }
  return std::exchange(rewritten_, {});
}

const log_rewriter::target* log_rewriter::target_of(const table_name& name) {
  const table_trace* trace = lineage_.find(name);
  const auto found = trace == nullptr ? targets_.end() : targets_.find(trace->former);
  return found == targets_.end() ? nullptr : &found->second;
}

log_rewriter::route log_rewriter::route_for(const buffer::table_layout& layout) {
  const table_name name = primary_.name_of(layout);
  route way{target_of(name)};
  if (way.to == nullptr) return way;
  way.table = add_layout(way.to->layout);
  const std::vector<std::size_t>& serials = way.to->plan->serials;
  way.places.resize(serials.size());
  const table_trace& trace = *lineage_.find(name);
  for (std::size_t i = 0; i < layout.columns.size(); ++i) {
    const column_trace* known = trace.find(layout.columns[i].name);
    const auto later = std::ranges::find(serials, known == nullptr ? SIZE_MAX : known->serial);
    if (later != serials.end()) way.places[static_cast<std::size_t>(later - serials.begin())] = i;
  }
  return way;
}

void log_rewriter::add_row(const buffer::shared_layout& layout, buffer::row_change change,
                           std::optional<route>& known) {
  if (const std::optional<source::implication> implied = primary_.implied_by(*layout)) {
    if (implied == source::implication::cascades) {
      cascade_note_ = layout;
    } else if (target_of(primary_.name_of(layout)) != nullptr) {
      rewritten_.changes.emplace_back(buffer::row_change{.table = add_layout(layout)});
    }
    return;
  }
  const std::optional<buffer::shared_layout> note = std::exchange(cascade_note_, std::nullopt);
  if (!known) known = route_for(layout);
  if (known->to == nullptr) return;
  if (note) rewritten_.changes.emplace_back(buffer::row_change{.table = add_layout(*note)});
  // Until a column is added, every row has the value that it will then be given.
  for (row* side : {&change.before, &change.after}) {
    if (side->empty()) continue;
    row captured = std::exchange(*side, known->to->plan->fills);
    for (std::size_t i = 0; i < side->size(); ++i) {
      if (const auto place = known->places[i]) (*side)[i] = std::move(captured.at(*place));
    }
  }
  change.table = known->table;
  rewritten_.changes.emplace_back(std::move(change));
}

void log_rewriter::add_truncation(const table_name& name) {
  if (const target* emptied = target_of(name)) {
    rewritten_.changes.emplace_back(buffer::truncation{{add_layout(emptied->layout)}});
  }
}

std::uint32_t log_rewriter::add_layout(const buffer::shared_layout& layout) {
  rewritten_.tables.push_back(layout);
  return static_cast<std::uint32_t>(rewritten_.tables.size() - 1);
}

}  // namespace hihooi::engines::portable
