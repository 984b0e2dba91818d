#include "tests/unit/routing/cell_model.hpp"

#include <algorithm>

namespace hihooi::routing::model {
namespace {

template <class Id>
bool names(bool all, const std::vector<Id>& ids, std::size_t index) {
  return all || std::ranges::find(ids, Id{index}) != ids.end();
}

cells cells_of(const access_set& set, bool with_existence) {
  if (set.everything) return cells{}.set();
  cells named;
  for (const table_access& access : set.tables) {
    for (std::size_t row = 0; row < rows; ++row) {
      if (!names(access.all_rows, access.rows, row)) continue;
      for (std::size_t column = 0; column < columns; ++column) {
        if (names(access.all_columns, access.columns, column) ||
            (with_existence && column == existence)) {
          named.set(cell_at(number(access.table), row, column));
        }
      }
    }
  }
  return named;
}

}  // namespace

cells written_cells(const access_set& writes) {
  return cells_of(writes, false);
}

cells read_cells(const access_set& reads) {
  return cells_of(reads, true).set(schema_cell);
}

table_access random_access(dice& random) {
  table_access access{.table = table_id{random.below(tables)},
                      .all_columns = random.percent(25),
                      .all_rows = random.percent(25)};
  for (std::size_t left = 1 + random.below(2); left > 0; --left) {
    if (!access.all_columns) access.columns.push_back(column_id{random.below(existence)});
    if (!access.all_rows) access.rows.push_back(row_key{random.below(rows)});
  }
  return access;
}

access_set random_set(dice& random, std::size_t max_tables) {
  access_set set;
  for (std::size_t left = 1 + random.below(max_tables); left > 0; --left) {
    add(set, random_access(random));
  }
  return set;
}

}  // namespace hihooi::routing::model
