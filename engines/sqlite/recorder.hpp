#pragma once

#include <exception>
#include <set>

#include "engines/sqlite/table_shape.hpp"
#include "engines/wire/spool.hpp"

namespace hihooi::engines::sqlite {

/// Where SQLite keeps the highest value of each AUTOINCREMENT column.
inline constexpr const char* sequence_table = "sqlite_sequence";

/// Writes what one connection changes into the log, inside the same transaction.
///
/// The preupdate hook may not use the database, so it only spools what it sees. That is taken once
/// the statement has succeeded; a failed one is always rolled back, whatever its conflict clause.
/// Changes then wait in memory until there are many, or until a savepoint or the commit, so that
/// SQLite's own rollback removes from the log exactly what it undoes.
class recorder {
 public:
  explicit recorder(connection& database);
  ~recorder();
  recorder(const recorder&) = delete;
  recorder& operator=(const recorder&) = delete;

  void begin_statement();

  /// Takes the rows of the statement that has just succeeded.
  void end_statement();

  /// Replicas will run this statement.
  void add_statement(std::string sql);

  /// Replicas will replace the table's rows by those that it has now.
  void add_copy(const std::string& table);

  /// False if the transaction has recorded nothing.
  bool add_token(commit_token token);

  void before_savepoint();
  void after_rollback_to_savepoint();

  /// Ends the transaction's log, and trims older entries before `confirmed` now and then.
  void before_commit(source_position confirmed);
  void after_rollback();

 private:
  void on_change(int operation, const char* table, std::int64_t old_rowid, std::int64_t new_rowid);
  void add_row(const table_shape& shape, buffer::row_change change);
  std::uint32_t index_of(const table_shape& shape);
  void flush();
  buffer::change_list take_pending();

  connection& database_;
  shape_cache shapes_;
  wire::spool seen_;
  std::exception_ptr hook_error_;

  buffer::change_list pending_;
  std::map<std::string, std::uint32_t> table_indexes_;  ///< Into `pending_`, since the last DDL.
  std::size_t pending_bytes_ = 0;
  bool has_recorded_ = false;
  std::vector<commit_token> tokens_;
};

}  // namespace hihooi::engines::sqlite
