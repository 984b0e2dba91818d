#include "routing/sql/row_bounds.hpp"

#include <algorithm>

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

column_bound bound_of(const row_condition& comparison, std::vector<std::string> values) {
  column_bound bound{comparison.column};
  if (comparison.form == key_form::integer) {
    std::int64_t least = row_filter::highest;
    std::int64_t most = row_filter::lowest;
    for (const std::string& value : values) {
      least = std::min<std::int64_t>(least, std::stoll(value));
      most = std::max<std::int64_t>(most, std::stoll(value));
    }
    if (comparison.what == kind::above && least < row_filter::highest) ++least;
    if (comparison.what == kind::below && most > row_filter::lowest) --most;
    if (comparison.what != kind::below && comparison.what != kind::at_most) bound.low = least;
    if (comparison.what != kind::above && comparison.what != kind::at_least) bound.high = most;
  }
  if (comparison.what == kind::equal) bound.values = std::move(values);
  return bound;
}

bounds bounds_of(const row_condition& condition, std::span<const std::string> literals,
                 std::span<const parameter> parameters) {
  if (condition.operands.empty()) {
    std::vector<std::string> values = sql::key_values(
        {.forms = {condition.form}, .keys = condition.values}, literals, parameters);
    return values.empty() ? bounds{} : bounds{bound_of(condition, std::move(values))};
  }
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
  for (const sql::scan_template& scan : statement.facts->sets->reads.scans) {
    scope.scans.push_back({scan.table});
    if (!scan.condition) continue;
    scope.scans.back().bounds = bounds_of(*scan.condition, statement.literals, parameters);
  }
}

}  // namespace hihooi::routing
