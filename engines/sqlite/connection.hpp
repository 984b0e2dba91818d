#pragma once

#include <sqlite3.h>

#include <chrono>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <stop_token>
#include <string>

#include "engines/wire/query_connection.hpp"

namespace soci {
class session;
}

namespace hihooi::engines::sqlite {

using wire::row;

buffer::value integer_value(std::int64_t number);
buffer::value text_value(std::string_view text);
buffer::value copy_value(sqlite3_value* source);

/// 0 for NULL.
std::int64_t integer_of(const buffer::value& item);

/// SQLite's integers are signed, so a large id is stored as a negative one.
template <class Id>
buffer::value id_value(Id id) {
  return integer_value(static_cast<std::int64_t>(number(id)));
}

template <class Id>
Id id_of(const buffer::value& item) {
  return Id{static_cast<std::uint64_t>(integer_of(item))};
}

std::string quote_name(std::string_view name);

/// How a connection's owner wants it to wait and to fail.
struct supervision {
  /// Asked now and then while a statement runs, with zero, and while it waits for a lock.
  std::function<bool(std::chrono::milliseconds waited)> gives_up;
  /// The exception for an extended result code.
  std::function<std::exception_ptr(int code, const std::string& message)> make_error;
};

/// For hihooi's own connections, whose errors are `unreachable` or `failure`.
supervision own_supervision(const std::filesystem::path& file, std::stop_token stop,
                            std::chrono::milliseconds patience = std::chrono::seconds{60});

class connection;

/// Must not outlive its connection.
class statement {
 public:
  /// Compiles the first statement of `sql`.
  statement(connection& owner, std::string_view sql);

  /// From 0. The value is copied.
  void bind(std::size_t index, const buffer::value& item);

  /// False at the end. The statement then holds no lock, nor after an error.
  bool step();
  void read(row& values) const;
  void reset() { sqlite3_reset(handle()); }

  /// Binds the parameters and runs it to its end.
  std::vector<row> run(const row& parameters);

  sqlite3_stmt* handle() const { return handle_.get(); }
  std::size_t compiled_length() const { return compiled_length_; }

 private:
  struct finalizer {
    void operator()(sqlite3_stmt* handle) const { sqlite3_finalize(handle); }
  };

  connection* owner_;
  std::unique_ptr<sqlite3_stmt, finalizer> handle_;
  std::size_t compiled_length_ = 0;
};

/// A SOCI session, used through its native handle so that SQL and values pass unchanged.
/// Closing it rolls back, and never changes the files.
class connection {
 public:
  enum class if_missing { fail, create };

  connection(const std::filesystem::path& file, supervision owner,
             if_missing missing = if_missing::fail);
  ~connection();
  connection(const connection&) = delete;
  connection& operator=(const connection&) = delete;

  /// Runs one statement.
  std::vector<row> run(std::string_view sql, const row& parameters = {});

  /// Likewise, and keeps it compiled. For a fixed set of texts only.
  std::vector<row> run_cached(std::string_view sql, const row& parameters = {});

  /// The first value of a cached statement's first row.
  std::int64_t integer(std::string_view sql);

  /// Loads the schema again if another connection has changed it.
  void refresh_schema();

  bool has_table(std::string_view name);
  bool in_transaction() const { return sqlite3_get_autocommit(handle_) == 0; }
  void rollback();

  /// Whether its file was deleted or renamed.
  bool has_moved() const;
  void use_write_ahead_log();
  void configure(int option, bool enabled);

  sqlite3* handle() const { return handle_; }
  const std::filesystem::path& file() const { return file_; }
  const supervision& owner() const { return owner_; }

  [[noreturn]] void raise(int code, const std::string& message) const;
  [[noreturn]] void raise_last_error() const;

 private:
  bool waits_again(int attempt);

  std::filesystem::path file_;
  supervision owner_;
  std::unique_ptr<soci::session> session_;
  sqlite3* handle_ = nullptr;
  std::chrono::steady_clock::time_point busy_since_;
  std::map<std::string, statement, std::less<>> cache_;
};

}  // namespace hihooi::engines::sqlite
