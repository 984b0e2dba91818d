#include "engines/portable/changes/lineage.hpp"

#include <algorithm>

#include "config/letter_case.hpp"
#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::portable {
namespace {

/// False if the edit does not fit the columns. One that the primary has dropped unseen, as by a
/// cascade, stays in the trace, and so fails this or the comparison with its description.
bool alter(table_trace& trace, const alteration& edit) {
  std::vector<column_trace> columns;
  std::size_t matched = 0;
  for (const column_trace& old : trace.columns) {
    if (std::ranges::count(edit.dropped, old.name) > 0) continue;
    column_trace& kept = columns.emplace_back(old);
    for (const auto& [name, typing] : edit.retyped) {
      if (name != old.name) continue;
      kept.typings.insert(config::lower_case(typing));
      ++matched;
    }
    for (const auto& [name, new_name] : edit.renamed) {
      if (name != old.name) continue;
      kept.name = new_name;
      ++matched;
    }
  }
  for (const new_column& added : edit.added) {
    columns.push_back(
        {added.name, trace.next_serial++, {config::lower_case(added.typing)}, added.fill});
  }
  std::set<std::string> names;
  for (const column_trace& each : columns) names.insert(config::lower_case(each.name));
  trace.columns = std::move(columns);
  trace.may_have_other_key = trace.may_have_other_key || edit.may_change_key;
  trace.may_have_other_foreign_keys =
      trace.may_have_other_foreign_keys || edit.may_change_foreign_keys;
  return matched == edit.retyped.size() + edit.renamed.size() &&
         names.size() == trace.columns.size();
}

bool has_columns_of(const table_trace& trace, const buffer::table_layout& layout) {
  return std::ranges::all_of(trace.columns, [&](const column_trace& each) {
    return std::ranges::count(layout.columns, each.name, &buffer::column_layout::name) > 0;
  });
}

bool has_key_of(const table_trace& trace, const buffer::table_layout& layout) {
  std::vector<std::size_t> key;
  for (const buffer::column_layout& captured : layout.columns) {
    const column_trace* known = trace.find(captured.name);
    if (captured.is_key) key.push_back(known == nullptr ? SIZE_MAX : known->serial);
  }
  if (trace.former->key.empty()) return key.empty();
  return std::ranges::is_permutation(key, finding_places(*trace.former));
}

doubt doubt_about_namesakes(const table_name& name) {
  return {[name](const table_name& other) {
    return other.schema == name.schema &&
           config::lower_case(other.name) == config::lower_case(name.name);
  }};
}

}  // namespace

const column_trace* table_trace::find(std::string_view name) const {
  const auto found = std::ranges::find(columns, name, &column_trace::name);
  return found == columns.end() ? nullptr : &*found;
}

void lineage::add(const table& former) {
  table_trace& trace = traces_[former.name] = {.former = &former};
  for (const column& each : former.columns) {
    trace.columns.push_back({each.name, trace.next_serial++});
  }
}

void lineage::follow(const table_edit& edit) {
  std::visit([this](const auto& each) { on(each); }, edit);
}

table_trace* lineage::find(const table_name& name) {
  const auto found = traces_.find(name);
  return found == traces_.end() ? nullptr : &found->second;
}

void lineage::check(const table_name& name, const buffer::table_layout& layout) {
  table_trace* trace = find(name);
  if (trace == nullptr) return on(doubt_about_namesakes(name));
  if (!trace->former->obstacle.empty()) return;
  if (!has_key_of(*trace, layout)) trace->was_captured_by_other_key = true;
  if (!has_columns_of(*trace, layout)) traces_.erase(name);
}

void lineage::lose_rows(const table_name& name) {
  const table_trace* lost = find(name);
  if (lost == nullptr || lost->former->obstacle.empty()) on(doubt_about_namesakes(name));
  for (auto& [other, trace] : traces_) trace.may_have_had_cascades = true;
}

void lineage::note_cascade(const table_name& name) {
  table_trace* reached = find(name);
  if (reached == nullptr) return on(doubt_about_namesakes(name));
  reached->may_have_had_cascades = true;
}

// A primary may take a name in another case for the table's. One that is not held is tried again
// once it has been edited.
void lineage::on(const alteration& edit) {
  table_trace* trace = find(edit.table);
  if (trace == nullptr) return on(doubt_about_namesakes(edit.table));
  if (!trace->former->obstacle.empty() || !alter(*trace, edit)) traces_.erase(edit.table);
}

void lineage::on(const renaming& edit) {
  auto moved = traces_.extract(edit.from);
  on(doubt_about_namesakes(edit.from));
  on(doubt_about_namesakes(edit.to));
  if (moved.empty() || !moved.mapped().former->obstacle.empty()) return;
  moved.key() = edit.to;
  traces_.insert(std::move(moved));
}

void lineage::on(const emptying& edit) {
  if (find(edit.table) == nullptr) on(doubt_about_namesakes(edit.table));
}

void lineage::on(const doubt& edit) {
  std::erase_if(traces_, [&](const auto& entry) { return edit.covers(entry.first); });
}

}  // namespace hihooi::engines::portable
