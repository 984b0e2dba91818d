#pragma once

#include <span>

#include "engines/firebird/database_error.hpp"
#include "engines/firebird/message.hpp"

namespace hihooi::engines::firebird {

class connection;
class transaction;

/// A prepared statement, which any transaction of its connection can run. While it exists, the
/// tables and indexes that it uses cannot be dropped.
class statement {
 public:
  statement(transaction& within, const std::string& sql);
  ~statement();
  statement(const statement&) = delete;
  statement& operator=(const statement&) = delete;

  /// One of Firebird's `isc_info_sql_stmt_*`.
  int type() const { return type_; }
  bool has_cursor() const;

  std::vector<wire::result_column> columns() const { return results_.describe(); }
  std::vector<wire::result_column> parameters() const { return parameters_.describe(); }

  /// Runs it. Firebird converts each parameter from its text, but for reals, booleans and blobs.
  void start(transaction& within, std::span<const buffer::value> parameters = {});

  /// False after the last row. The transaction must still be open.
  bool next(row& values);

  /// How many rows its last run inserted, updated and deleted.
  std::uint64_t changed_rows();

 private:
  void prepare(transaction& within, const std::string& sql);
  void release(unsigned short what);

  connection& database_;
  isc_stmt_handle handle_ = 0;
  int type_ = 0;
  message parameters_;
  message results_;
  transaction* running_in_ = nullptr;  ///< Set while there are rows to give.
};

}  // namespace hihooi::engines::firebird
