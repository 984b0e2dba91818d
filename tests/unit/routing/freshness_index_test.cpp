#include "routing/freshness_index.hpp"

#include <catch2/catch.hpp>

#include "tests/unit/routing/cell_model.hpp"

namespace hihooi::routing {
namespace {

/// No columns means all of them, and no key all rows.
access_set cells(std::string_view table, std::initializer_list<std::string_view> columns = {},
                 std::string_view key = {}) {
  table_access access{.table = table_id_of("public", table),
                      .all_columns = columns.size() == 0,
                      .all_rows = key.empty()};
  for (const std::string_view column : columns) access.columns.push_back(column_id_of(column));
  if (!key.empty()) access.rows.push_back(row_key_of({&key, 1}));
  access_set set;
  add(set, access);
  return set;
}

/// W1 to W5 of the Hihooi paper's Table 1.
freshness_index after_table_1() {
  freshness_index index{100};
  index.record(tsid{11}, cells("R", {"A2", "A3"}, "100"));
  index.record(tsid{12}, cells("S", {"B2"}));
  index.record(tsid{13}, cells("R", {"A3", "A4"}));
  index.record(tsid{14}, cells("R", {}, "120"));
  index.record(tsid{15}, cells("S", {"B4"}));
  return index;
}

TEST_CASE("the writes of the paper's Table 1 have its affecting classes") {
  CHECK(class_of(cells("R", {"A2", "A3"}, "100").tables[0]) == affecting_class::ras);
  CHECK(class_of(cells("S", {"B2"}).tables[0]) == affecting_class::cas);
  CHECK(class_of(cells("R", {}, "120").tables[0]) == affecting_class::ras);
  CHECK(class_of(cells("R").tables[0]) == affecting_class::tas);
}

TEST_CASE("the indexes hold the paper's Table 5") {
  const freshness_index index = after_table_1();
  CHECK(index.needed(cells("R")) == tsid{14});
  CHECK(index.needed(cells("S")) == tsid{15});
  CHECK(index.needed(cells("R", {"A3"}, "7")) == tsid{13});
  CHECK(index.needed(cells("R", {"A4"}, "7")) == tsid{13});
  CHECK(index.needed(cells("S", {"B2"})) == tsid{12});
  CHECK(index.needed(cells("S", {"B4"})) == tsid{15});
  CHECK(index.needed(cells("R", {"A2"}, "100")) == tsid{11});
  CHECK(index.needed(cells("R", {"A2"}, "120")) == tsid{14});
  CHECK(index.rows() == 2);
}

TEST_CASE("the reads of the paper's Table 3 need its TSIDs") {
  const freshness_index index = after_table_1();
  access_set join = cells("R", {"A1"});
  add(join, cells("S", {"B2", "B3"}));
  CHECK(index.needed(cells("R")) == tsid{14});
  CHECK(index.needed(cells("R", {"A1", "A3", "A4"}, "100")) == tsid{13});
  CHECK(index.needed(cells("S", {"B2", "B3", "B5"})) == tsid{12});
  CHECK(index.needed(join) == tsid{14});
}

TEST_CASE("an update of one row leaves its other columns and the row count fresh") {
  const access_set count{.tables = {{.table = table_id_of("public", "R"), .all_columns = false}}};
  freshness_index index{100};
  index.record(tsid{1}, cells("R", {}, "1"));
  index.record(tsid{2}, cells("R", {"A2"}, "1"));
  CHECK(index.needed(cells("R", {"A2"}, "1")) == tsid{2});
  CHECK(index.needed(cells("R", {"A3"}, "1")) == tsid{1});
  CHECK(index.needed(count) == tsid{1});
}

TEST_CASE("a write of everything is needed by every read") {
  freshness_index index = after_table_1();
  index.record(tsid{16}, everything());
  index.record(tsid{17}, cells("S"));
  CHECK(index.needed({}) == tsid{16});
  CHECK(index.needed(cells("R", {"A2"}, "100")) == tsid{16});
  CHECK(index.needed(everything()) == tsid{17});
  CHECK(index.rows() == 0);
}

TEST_CASE("pruned rows are needed by reads of their own table only") {
  freshness_index index = after_table_1();
  index.prune(tsid{13});
  CHECK(index.rows() == 1);
  CHECK(index.needed(cells("R", {"A2"}, "100")) == tsid{11});
  CHECK(index.needed(cells("R", {"A2"}, "7")) == tsid{11});
  CHECK(index.needed(cells("S", {"B1"}, "7")) == tsid{0});
}

TEST_CASE(
    "the index is never earlier than the last write, and is exact for whole rows or columns") {
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    CAPTURE(seed);
    model::dice random{seed};
    const bool exact = seed % 3 == 0;
    const std::size_t bound = exact ? 1'000 : random.below(8);
    freshness_index index{bound};
    std::vector<model::cells> history{{}};
    while (history.size() < 80) {
      const access_set writes = random.percent(2) ? everything() : model::random_set(random, 2);
      index.record(tsid{history.size()}, writes);
      history.push_back(model::written_cells(writes));
      if (!exact && random.percent(20)) index.prune(tsid{random.below(history.size())});
      REQUIRE(index.rows() <= bound);

      const access_set reads = model::random_set(random, 2);
      const model::cells read = model::read_cells(reads);
      std::size_t last = history.size() - 1;
      while (last > 0 && (history[last] & read).none()) --last;
      REQUIRE(index.needed(reads) >= tsid{last});
      if (exact && std::ranges::all_of(reads.tables, [](const table_access& access) {
            return access.all_columns || access.all_rows;
          })) {
        REQUIRE(index.needed(reads) == tsid{last});
      }
    }
  }
}

}  // namespace
}  // namespace hihooi::routing
