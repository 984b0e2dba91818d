#include "engines/portable/change_writer.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <charconv>

#include "engines/portable/outdated.hpp"
#include "engines/row_merge.hpp"

namespace hihooi::engines::portable {
namespace {

using buffer::row_operation;
using implication = source::implication;

/// A store updates one row at a time, but erases and inserts many at once.
bool is_quicker_replaced(const row_step& updates) {
  constexpr std::size_t fewest = 4;
  return updates.rows.size() >= fewest &&
         std::ranges::count(*updates.rows.front().after, buffer::value_kind::unchanged,
                            &buffer::value::kind) == 0;
}

void write_step(store& replica, const table& target, const row_step& step) {
  if (step.operation == row_operation::update && !is_quicker_replaced(step)) {
    for (const auto& [before, after] : step.rows) replica.update(target, *before, *after);
    return;
  }
  std::vector<row> rows;
  rows.reserve(step.rows.size());
  for (const auto& [before, after] : step.rows) rows.push_back(after != nullptr ? *after : *before);
  if (step.operation != row_operation::insert) replica.erase(target, rows);
  if (step.operation != row_operation::erase) replica.insert(target, rows);
}

[[noreturn]] void throw_outdated() {
  throw outdated("the primary's tables have changed");
}

/// A description may name a trigger together with its table. What is not found for certain stays.
void update_untranslated(std::vector<std::string>& list, const change_reading& reading) {
  for (const std::string& words : reading.gone) {
    const auto is_meant = [&](const std::string& each) {
      return each == words || each.starts_with(words + " on ");
    };
    if (std::ranges::count_if(list, is_meant) == 1) std::erase_if(list, is_meant);
  }
  for (const std::string& words : reading.made) {
    if (std::ranges::count(list, words) == 0) list.push_back(words);
  }
}

}  // namespace

change_writer::change_writer(replica_store& database, const source& primary, holdings& held,
                             std::vector<counter_mark>& counters)
    : database_(database), primary_(primary), held_(held), counters_(counters) {
  for (table& each : held.defined.tables) by_name_[each.name] = &each;
}

void change_writer::write(const buffer::change_list& list) {
  std::vector<std::optional<translator>> translators(list.tables.size());
  for (const buffer::change& item : list.changes) {
    if (const auto* changed = std::get_if<buffer::row_change>(&item)) {
      write_row(list.tables.at(changed->table), *changed, translators[changed->table]);
    } else if (const auto* truncated = std::get_if<buffer::truncation>(&item)) {
      for (const std::uint32_t index : truncated->tables) truncate(table_of(list.tables.at(index)));
    } else {
      const std::string memo = held_.memo;
      heed(primary_.reading_of(std::get<buffer::schema_change>(item), held_.memo));
      has_changed_holdings_ = has_changed_holdings_ || held_.memo != memo;
    }
  }
}

void change_writer::heed(const change_reading& reading) {
  if (reading.redefines) throw_outdated();
  for (const table_edit& edit : reading.edits) {
    const auto* emptied = std::get_if<emptying>(&edit);
    const auto* doubted = std::get_if<doubt>(&edit);
    if (emptied != nullptr && find(emptied->table) != nullptr) {
      truncate(find(emptied->table));
    } else if (doubted == nullptr ||
               std::ranges::any_of(held_.defined.tables, doubted->covers, &table::name)) {
      throw_outdated();
    }
  }
  if (reading.made.empty() && reading.gone.empty()) return;
  update_untranslated(held_.defined.untranslated, reading);
  has_changed_holdings_ = true;
}

table* change_writer::find(const table_name& name) {
  const auto found = by_name_.find(name);
  return found == by_name_.end() ? nullptr : found->second;
}

/// Null for what the primary did not describe as a table.
table* change_writer::table_of(const buffer::table_layout& layout) {
  table* named = find(primary_.name_of(layout));
  const std::optional<implication> implied = primary_.implied_by(layout);
  if (!implied) return named;
  if (implied == implication::cascades) cascades_next_ = true;
  if (implied != implication::new_structure) return nullptr;
  // No copy would bring the rows of a table that is not held.
  if (named == nullptr || named->obstacle.empty()) throw_outdated();
  reactions().lose_track(*named);
  return nullptr;
}

cascades change_writer::reactions() {
  return {*database_, held_.defined.tables,
          [this](table& lost, const std::string& reason) { give_up(lost, reason); }};
}

void change_writer::truncate(table* target) {
  if (target == nullptr) return;
  pending_.erase(target);
  if (target->obstacle.empty()) database_->clear(*target);
}

void change_writer::write_row(const buffer::table_layout& layout,
                              const buffer::row_change& captured,
                              std::optional<translator>& words) {
  table* target = table_of(layout);
  if (target == nullptr) return;
  const bool has_cascades = std::exchange(cascades_next_, false);
  buffer::row_change change;
  while_held(*target, [&] {
    if (!words) words.emplace(primary_, *target, layout);
    change = words->translate(captured, has_cascades);
    mark_counters(*target, change.after);
    pending_[target].push_back(has_cascades ? change : std::exchange(change, {}));
  });
  if (!has_cascades) return;
  flush();
  if (!target->obstacle.empty()) return reactions().lose_track(*target);
  if (!change.before.empty()) reactions().follow(*target, change.before, change.after);
}

void change_writer::mark_counters(const table& of, const row& values) {
  const auto place = static_cast<std::uint32_t>(&of - held_.defined.tables.data());
  for (std::uint32_t i = 0; i < values.size(); ++i) {
    if (of.columns[i].filled_by != default_kind::counter) continue;
    std::int64_t used = 0;
    const std::string& digits = values[i].bytes;
    std::from_chars(digits.data(), digits.data() + digits.size(), used);
    auto mark = std::ranges::find_if(counters_, [&](const counter_mark& each) {
      return each.table == place && each.column == i;
    });
    if (mark == counters_.end()) mark = counters_.insert(mark, {place, i});
    mark->highest = std::max(mark->highest, used);
  }
}

// No constraint ties a store's tables together, so each one's changes are written at once.
void change_writer::flush() {
  for (auto& [target, changes] : std::exchange(pending_, {})) {
    std::vector<const buffer::row_change*> in_order;
    for (const buffer::row_change& change : changes) in_order.push_back(&change);
    const merged_rows merged = merge_rows(layout_of(*target), in_order, false);
    while_held(*target, [&, &into = *target] {
      for (const row_step& step : merged.steps) write_step(*database_, into, step);
    });
  }
}

void change_writer::while_held(table& target, const std::function<void()>& work) {
  try {
    if (target.obstacle.empty()) work();
  } catch (const not_held& reason) {
    give_up(target, reason.what());
  }
}

void change_writer::give_up(table& lost, const std::string& reason) {
  if (!lost.obstacle.empty()) return;
  database_->clear(lost);
  lost.obstacle = reason;
  given_up_.push_back(&lost);
  has_changed_holdings_ = true;
}

void change_writer::after_commit() {
  has_changed_holdings_ = false;
  for (const table* lost : std::exchange(given_up_, {})) {
    spdlog::warn("{} no longer holds the table {}: {}", database_.name(), qualified(lost->name),
                 lost->obstacle);
    try {
      database_->drop(lost->name);
    } catch (const failure& error) {
      spdlog::warn("that table stays there, empty: {}", error.one_line());
    }
  }
}

}  // namespace hihooi::engines::portable
