#include "engines/row_merge.hpp"

#include <catch2/catch.hpp>

#include <algorithm>
#include <random>

namespace hihooi::engines {
namespace {

using buffer::row_change;
using buffer::row_operation;
using buffer::value;
using buffer::value_kind;

/// Three columns. The first is the key if there is one, and the second is unique if `ordered`.
struct model_table {
  bool has_key;
  bool ordered;
  std::vector<row_values> rows;

  /// Returns false if the change does not find its row or breaks a constraint.
  bool apply(const row_values* before, const row_values* after) {
    row_values row = after != nullptr ? *after : row_values{};
    if (before != nullptr) {
      const auto old = std::ranges::find_if(rows, [&](const row_values& each) {
        return has_key ? each[0] == (*before)[0] : each == *before;
      });
      if (old == rows.end()) return false;
      for (std::size_t i = 0; i < row.size(); ++i) {
        if (row[i].kind == value_kind::unchanged) row[i] = (*old)[i];
      }
      rows.erase(old);
    }
    if (after == nullptr) return true;
    const bool conflicts = std::ranges::any_of(rows, [&](const row_values& each) {
      return (has_key && each[0] == row[0]) || (ordered && each[1] == row[1]);
    });
    rows.push_back(row);
    return !conflicts;
  }
};

row_change random_change(std::mt19937& random, const model_table& table) {
  const auto cell = [&] { return value{value_kind::text, std::to_string(random() % 6)}; };
  if (table.rows.empty() || random() % 3 == 0) return {.after = {cell(), cell(), cell()}};
  const row_values& old = table.rows[random() % table.rows.size()];
  if (random() % 3 == 0) return {.operation = row_operation::erase, .before = old};
  row_values after{random() % 4 == 0 ? cell() : old[0], cell(), random() % 2 ? cell() : value{}};
  for (const std::size_t i : {1, 2}) {
    if (random() % 3 == 0) after[i] = {value_kind::unchanged};
  }
  const bool omits_before = table.has_key && after[0] == old[0] && random() % 2 == 0;
  return {row_operation::update, 0, omits_before ? row_values{} : old, after};
}

/// Makes up to `count` valid changes to the table.
std::vector<row_change> change_randomly(std::mt19937& random, model_table& table, int count) {
  std::vector<row_change> changes;
  while (count-- > 0) {
    const row_change change = random_change(random, table);
    const row_values* before = change.before.empty() ? &change.after : &change.before;
    model_table changed = table;
    if (!changed.apply(change.operation == row_operation::insert ? nullptr : before,
                       change.after.empty() ? nullptr : &change.after)) {
      continue;
    }
    table = changed;
    changes.push_back(change);
  }
  return changes;
}

std::vector<const row_change*> pointers_to(const std::vector<row_change>& changes) {
  std::vector<const row_change*> pointers;
  pointers.reserve(changes.size());
  for (const row_change& change : changes) pointers.push_back(&change);
  return pointers;
}

}  // namespace

TEST_CASE("merged steps leave a table as the changes do, in any order within a step") {
  const bool has_key = GENERATE(true, false);
  const bool ordered = GENERATE(true, false);
  const buffer::table_layout layout{"public", "t", {{"a", "text", has_key}, {"b"}, {"c"}}};
  for (unsigned seed = 0; seed < 300; ++seed) {
    CAPTURE(has_key, ordered, seed);
    std::mt19937 random(seed);
    model_table primary{has_key, ordered};
    change_randomly(random, primary, 10);
    model_table replica = primary;
    const std::vector<row_change> changes = change_randomly(random, primary, 40);
    merged_rows merged = merge_rows(layout, pointers_to(changes), ordered);
    for (row_step& step : merged.steps) {
      std::ranges::shuffle(step.rows, random);
      for (const row_step::row& row : step.rows) REQUIRE(replica.apply(row.before, row.after));
    }
    REQUIRE(std::ranges::is_permutation(replica.rows, primary.rows));
  }
}

TEST_CASE("many updates of a few rows merge into one step") {
  const buffer::table_layout layout{"public", "t", {{"id", "integer", true}, {"balance"}}};
  std::vector<row_change> changes;
  changes.reserve(100);
  for (int i = 0; i < 100; ++i) {
    changes.push_back({.operation = row_operation::update,
                       .after = {{value_kind::text, std::to_string(i % 3)},
                                 {value_kind::text, std::to_string(i)}}});
  }
  const merged_rows merged = merge_rows(layout, pointers_to(changes), false);
  REQUIRE(merged.steps.size() == 1);
  CHECK(merged.steps[0].rows.size() == 3);
}

}  // namespace hihooi::engines
