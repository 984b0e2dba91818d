#include "engines/portable/translation.hpp"

#include <algorithm>

#include "engines/portable/spelling.hpp"
#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::portable {

using buffer::row_operation;
using buffer::value_kind;

translator::translator(const source& primary, const table& into,
                       const buffer::table_layout& captured)
    : primary_(primary), table_(into), finds_row_(into.columns.size()) {
  for (const column& each : into.columns) {
    const auto found = std::ranges::find(captured.columns, each.name, &buffer::column_layout::name);
    if (found == captured.columns.end()) throw refusal(each, "values that capture does not give");
    places_.push_back(static_cast<std::size_t>(found - captured.columns.begin()));
  }
  for (const std::size_t place : finding_places(into)) finds_row_[place] = true;
}

buffer::row_change translator::translate(const buffer::row_change& change, bool whole) const {
  buffer::row_change result{change.operation, 0, portable_row(change.before, !whole),
                            portable_row(change.after, false)};
  if (change.operation == row_operation::insert) return result;
  const bool keeps_key = result.before.empty() && !table_.key.empty();
  const row& old = keeps_key ? result.after : result.before;
  for (std::size_t i = 0; i < places_.size(); ++i) {
    if (finds_row_[i] && (old.empty() || old[i].kind == value_kind::unchanged)) {
      throw refusal(table_.columns[i], "old values that capture does not give");
    }
  }
  return result;
}

row translator::portable_row(const row& captured, bool only_key) const {
  if (captured.empty()) return {};
  row values(places_.size(), {value_kind::unchanged, {}});
  for (std::size_t i = 0; i < values.size(); ++i) {
    const buffer::value& given = captured.at(places_[i]);
    if ((only_key && !finds_row_[i]) || given.kind == value_kind::unchanged) continue;
    values[i] = given.kind == value_kind::null
                    ? buffer::value{}
                    : buffer::value{value_kind::text, primary_.translate(table_.columns[i], given)};
  }
  return values;
}

buffer::table_layout layout_of(const table& defined) {
  buffer::table_layout layout{defined.name.schema, defined.name.name};
  for (const column& each : defined.columns) {
    layout.columns.push_back(
        {each.name, each.declared, std::ranges::count(defined.key, each.name) > 0});
  }
  return layout;
}

}  // namespace hihooi::engines::portable
