#pragma once

#include "engines/mariadb/schema.hpp"

namespace hihooi::engines::mariadb {

/// Repeats row changes on a replica, in their order, many to a round trip. Foreign keys act only
/// for a change that a cascade note announces, so each cascade runs once, as it did on the primary.
/// A change that does not find exactly its row throws failure, at the latest in `flush`.
class row_writer {
 public:
  explicit row_writer(own_connection& server);

  void write(const buffer::table_layout& layout, const buffer::row_change& change);
  void flush();

  /// For a table whose shape the caller knows, and keeps until `flush`.
  void write(const table_shape& table, const buffer::row_change& change);

  /// Forgets what is not flushed, and the schema.
  void reset();

  /// Loaded on first use.
  const table_shapes& shapes();

 private:
  struct expectation {
    const table_shape* table = nullptr;  ///< Null if any count will do.
    std::uint64_t rows = 0;
  };
  using row = std::vector<buffer::value>;

  const table_shape& shape_of(const buffer::table_layout& layout);
  void write_row(const table_shape& table, const buffer::row_change& change);
  void insert(const table_shape& table, const row& values, bool is_lenient);
  void add(std::string_view statement, expectation expected);
  std::string filter(const table_shape& table, const row& values);
  std::string literal(const column_shape& column, const buffer::value& item);

  own_connection& server_;
  std::optional<table_shapes> shapes_;
  std::string batch_;
  std::vector<expectation> expected_;         ///< One for each statement of the batch.
  const table_shape* open_insert_ = nullptr;  ///< The batch ends with an INSERT into it.
  std::size_t staged_ = 0;                    ///< The variables that hold the row's long values.
  bool is_large_ = false;                     ///< The row may not fit one packet.
  bool cascades_next_ = false;
};

}  // namespace hihooi::engines::mariadb
