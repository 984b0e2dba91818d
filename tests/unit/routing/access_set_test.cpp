#include <algorithm>
#include <catch2/catch.hpp>

#include "routing/committing_set.hpp"
#include "tests/unit/routing/cell_model.hpp"

namespace hihooi::routing {
namespace {

template <class Id>
bool is_canonical(bool all, const std::vector<Id>& ids) {
  return (!all || ids.empty()) &&
         std::ranges::adjacent_find(ids, std::greater_equal{}) == ids.end();
}

TEST_CASE("a widened set covers all that was added, sorted and without repeats") {
  model::dice random{1};
  for (int round = 0; round < 500; ++round) {
    access_set set;
    model::cells added;
    for (int i = 0; i < 4; ++i) {
      const table_access more = model::random_access(random);
      added |= model::written_cells({.tables = {more}});
      add(set, more);
    }
    REQUIRE((added & ~model::written_cells(set)).none());
    REQUIRE(std::ranges::adjacent_find(set.tables, std::greater_equal{}, &table_access::table) ==
            set.tables.end());
    for (const table_access& access : set.tables) {
      REQUIRE(is_canonical(access.all_columns, access.columns));
      REQUIRE(is_canonical(access.all_rows, access.rows));
    }
  }
}

TEST_CASE("sets overlap exactly when they share a cell") {
  model::dice random{2};
  for (int round = 0; round < 2'000; ++round) {
    const access_set left = model::random_set(random, 3);
    const access_set right = model::random_set(random, 3);
    const bool shared = (model::written_cells(left) & model::written_cells(right)).any();
    REQUIRE(overlap(left, right) == shared);
    REQUIRE(overlap(right, left) == shared);
  }
}

TEST_CASE("too many keys become all rows") {
  table_access access{.all_rows = false};
  for (std::uint64_t key = 0; key < max_rows_per_table; ++key) access.rows.push_back(row_key{key});
  access_set set;
  add(set, access);
  REQUIRE(class_of(set.tables[0]) == affecting_class::ras);
  add(set, table_access{.all_rows = false, .rows = {row_key{max_rows_per_table}}});
  REQUIRE(set.tables[0] == table_access{});
}

TEST_CASE("the committing set misses no write in flight, and is exact for one") {
  model::dice random{3};
  committing_set committing;
  std::vector<access_set> in_flight;
  for (int round = 0; round < 4'000; ++round) {
    if (random.below(4) >= in_flight.size()) {
      in_flight.push_back(random.percent(3) ? everything() : model::random_set(random, 2));
      committing.insert(in_flight.back());
    } else {
      std::swap(in_flight[random.below(in_flight.size())], in_flight.back());
      committing.erase(in_flight.back());
      in_flight.pop_back();
    }
    model::cells written;
    for (const access_set& writes : in_flight) written |= model::written_cells(writes);
    const access_set reads = random.percent(5) ? access_set{} : model::random_set(random, 2);
    const bool changed = (written & model::read_cells(reads)).any();
    if (changed || in_flight.size() <= 1) REQUIRE(committing.affects(reads) == changed);
  }
}

}  // namespace
}  // namespace hihooi::routing
