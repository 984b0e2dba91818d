#include "routing/sql/row_bounds.hpp"

#include <algorithm>

#include "config/moment.hpp"
#include "routing/sql/key_spelling.hpp"
#include "routing/sql/set_templates.hpp"

namespace hihooi::routing {
namespace {

using sql::row_condition;
using kind = row_condition::kind;

/// At most one for each column.
using bounds = std::vector<column_bound>;

void intersect(bounds& all, bounds more) {
  for (column_bound& bound : more) {
    const auto same = std::ranges::find(all, bound.column, &column_bound::column);
    if (same == all.end()) {
      all.push_back(std::move(bound));
      continue;
    }
    same->low = std::max(same->low, bound.low);
    same->high = std::min(same->high, bound.high);
    if (same->values.empty()) same->values = std::move(bound.values);
  }
}

void unite(bounds& any, const bounds& more) {
  std::erase_if(any, [&](const column_bound& bound) {
    return std::ranges::count(more, bound.column, &column_bound::column) == 0;
  });
  for (column_bound& bound : any) {
    const column_bound& other = *std::ranges::find(more, bound.column, &column_bound::column);
    bound.low = std::min(bound.low, other.low);
    bound.high = std::max(bound.high, other.high);
    if (bound.values.empty() || other.values.empty()) {
      bound.values.clear();
    } else {
      bound.values.insert(bound.values.end(), other.values.begin(), other.values.end());
    }
  }
}

/// For a comparison with values from `least` to `most`.
column_bound interval_of(const row_condition& comparison, std::int64_t least, std::int64_t most) {
  column_bound bound{comparison.column};
  if (comparison.what == kind::above && least < row_filter::highest) ++least;
  if (comparison.what == kind::below && most > row_filter::lowest) --most;
  if (comparison.what != kind::below && comparison.what != kind::at_most) bound.low = least;
  if (comparison.what != kind::above && comparison.what != kind::at_least) bound.high = most;
  return bound;
}

bounds key_bounds(const row_condition& comparison, std::span<const std::string> literals,
                  std::span<const parameter> parameters) {
  std::vector<std::string> values = sql::key_values(
      {.forms = {comparison.form}, .keys = comparison.values}, literals, parameters);
  if (values.empty()) return {};
  column_bound bound{comparison.column};
  if (comparison.form == key_form::integer) {
    const auto number = [](const std::string& value) { return std::stoll(value); };
    const auto [least, most] = std::ranges::minmax_element(values, {}, number);
    bound = interval_of(comparison, number(*least), number(*most));
  }
  if (comparison.what == kind::equal) bound.values = std::move(values);
  return {std::move(bound)};
}

bounds time_bounds(const row_condition& comparison, std::span<const std::string> literals,
                   std::span<const parameter> parameters) {
  const sql::value_source& source = comparison.values.front();
  const std::optional<parameter> given = sql::value_at(source, literals, parameters);
  if (!given || (source.needs_stated_type && !sql::has_stated_type(*given))) return {};
  const std::optional<std::int64_t> time = compared_time(comparison.time, comparison.cast, *given);
  if (!time) return {};
  column_bound bound = interval_of(comparison, *time, *time);
  if (comparison.time == time_type::date && bound.low != row_filter::lowest) {
    bound.low = config::midnight_from(bound.low);
  }
  return {std::move(bound)};
}

bounds bounds_of(const row_condition& condition, std::span<const std::string> literals,
                 std::span<const parameter> parameters) {
  if (condition.time != time_type::none) return time_bounds(condition, literals, parameters);
  if (condition.operands.empty()) return key_bounds(condition, literals, parameters);
  bounds found = bounds_of(condition.operands.front(), literals, parameters);
  for (const row_condition& operand : std::span{condition.operands}.subspan(1)) {
    bounds more = bounds_of(operand, literals, parameters);
    condition.what == kind::all_of ? intersect(found, std::move(more)) : unite(found, more);
  }
  return found;
}

}  // namespace

void add_reads(read_scope& scope, const analyzed_statement& statement,
               std::span<const parameter> parameters) {
  if (!statement.facts || !statement.facts->sets || statement.facts->sets->reads.fixed.everything) {
    scope.everything = true;
    return;
  }
  const row_condition* last = nullptr;  // A table's partitions share theirs.
  bounds within;
  for (const sql::scan_template& scan : statement.facts->sets->reads.scans) {
    if (scan.condition.get() != last) {
      last = scan.condition.get();
      within = last == nullptr ? bounds{} : bounds_of(*last, statement.literals, parameters);
    }
    scope.scans.push_back({scan.table, within});
  }
}

}  // namespace hihooi::routing
