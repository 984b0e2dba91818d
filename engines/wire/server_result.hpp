#pragma once

#include "engines/wire/query_connection.hpp"
#include "engines/wire/spool.hpp"

namespace hihooi::wire {

/// The rows of a statement that has started. It reads the first 900 kB at once, to see which
/// types the values have, and the rest on demand.
class server_result {
 public:
  server_result(std::string verb, std::unique_ptr<row_source> source);

  /// For a statement that the server answers itself. Its columns are text.
  explicit server_result(std::string verb, const std::vector<std::string>& column_names = {},
                         const std::vector<row>& rows = {});

  /// With the types that the values read so far fit.
  const std::vector<result_column>& columns() const { return columns_; }

  bool next(row& values);

  /// Whether the engine's statement is still running.
  bool is_live() const { return source_ != nullptr; }

  /// Runs it to its end and keeps the rows, so that the connection is free for another.
  void drain();

  std::string tag(std::uint64_t rows_sent) const;

 private:
  bool fetch(row& values);

  std::string verb_;
  std::unique_ptr<row_source> source_;
  std::vector<result_column> columns_;
  spool ahead_;
  std::uint64_t changed_rows_ = 0;
};

}  // namespace hihooi::wire
