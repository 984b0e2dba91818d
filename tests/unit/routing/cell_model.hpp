#pragma once

#include <bitset>
#include <cstddef>
#include <random>

#include "routing/access_set.hpp"

// A database small enough to list every cell, as a plain model of read and write sets.
namespace hihooi::routing::model {

inline constexpr std::size_t tables = 3;
inline constexpr std::size_t rows = 4;
/// Sets name the first three. The last stands for a row's existence, which every read depends on
/// and only a write of all columns changes.
inline constexpr std::size_t columns = 4;
inline constexpr std::size_t existence = columns - 1;
/// One more cell stands for the schema: every read depends on it.
inline constexpr std::size_t schema_cell = tables * rows * columns;
inline constexpr std::size_t cell_count = schema_cell + 1;

using cells = std::bitset<cell_count>;

constexpr std::size_t cell_at(std::size_t table, std::size_t row, std::size_t column) {
  return (table * rows + row) * columns + column;
}

class dice {
 public:
  explicit dice(std::uint64_t seed) : engine_(seed) {}
  std::size_t below(std::size_t bound) { return engine_() % bound; }
  bool percent(std::size_t chance) { return below(100) < chance; }

 private:
  std::mt19937_64 engine_;
};

cells written_cells(const access_set& writes);
cells read_cells(const access_set& reads);

/// Its columns and rows may repeat and be out of order, and it names at least one of each.
table_access random_access(dice& random);
access_set random_set(dice& random, std::size_t max_tables);

}  // namespace hihooi::routing::model
