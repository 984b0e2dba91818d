#pragma once

#include "engines/sqlite/connection.hpp"

namespace hihooi::engines::sqlite {

/// Answers `changes()`, `total_changes()` and `last_insert_rowid()`. SQLite's own would count the
/// rows of the log, and would give 0 to a client whose write ran on another pooled connection.
/// These fail until the first write.
class write_counters {
 public:
  /// This must stay in place while the connection runs statements.
  void define_functions(connection& database);

  void begin_write() { has_written_ = true; }

  void count(std::int64_t rows) {
    last_ = rows;
    total_ += rows;
  }

 private:
  static const write_counters& of(sqlite3_context* call);
  static void answer(sqlite3_context* call, std::int64_t value);

  bool has_written_ = false;
  std::int64_t last_ = 0;
  std::int64_t total_ = 0;
};

}  // namespace hihooi::engines::sqlite
