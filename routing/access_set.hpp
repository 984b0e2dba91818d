#pragma once

#include <cstddef>
#include <vector>

#include "routing/identifiers.hpp"

namespace hihooi::routing {

/// The paper's classes of statement: row-, column- and table-affecting.
enum class affecting_class { ras, cas, tas };

/// The cells of one table that are read or written: these rows crossed with these columns.
///
/// An insert, a delete or a change of key has `all_columns`, and so overlaps even a read that
/// names no column, such as `count(*)`.
struct table_access {
  table_id table{};
  bool all_columns = true;
  std::vector<column_id> columns;  ///< Sorted and unique; empty with `all_columns`.
  bool all_rows = true;
  std::vector<row_key> rows;  ///< Sorted and unique; empty with `all_rows`.

  bool operator==(const table_access&) const = default;
};

/// A read set or a write set. It may name more than is touched, never less.
struct access_set {
  bool everything = false;
  std::vector<table_access> tables;  ///< Sorted by table, one entry each.

  bool operator==(const access_set&) const = default;
};

/// Past this many keys of one table, a set names all of its rows instead.
inline constexpr std::size_t max_rows_per_table = 10'000;

inline access_set everything() {
  return {.everything = true};
}

inline bool is_empty(const access_set& set) {
  return !set.everything && set.tables.empty();
}

affecting_class class_of(const table_access& access);

/// Widens `set` to cover `more`, whose keys and columns need not be sorted.
void add(access_set& set, table_access more);
void add(access_set& set, const access_set& more);

/// Whether some cell may be in both.
bool overlap(const table_access& left, const table_access& right);
bool overlap(const access_set& left, const access_set& right);

}  // namespace hihooi::routing
