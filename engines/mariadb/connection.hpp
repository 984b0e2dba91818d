#pragma once

#include <mysql.h>

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "buffer/tstate.hpp"
#include "config/database_url.hpp"
#include "config/failure.hpp"

namespace soci {
class session;
}

namespace hihooi::engines::mariadb {

/// The server refused a login or a statement. A connection that had opened goes on.
class server_error : public failure {
 public:
  server_error(const std::string& place, unsigned code, std::string state, std::string message);

  unsigned code() const { return code_; }
  const std::string& state() const { return state_; }

 private:
  unsigned code_;
  std::string state_;
};

/// A row as text, with NULL as empty.
using fields = std::vector<std::string>;

using result_handle = std::unique_ptr<MYSQL_RES, decltype(&mysql_free_result)>;

/// One connection, in UTF-8. Its calls throw `unreachable` or `server_error`.
class connection {
 public:
  /// It logs in as `url` says, to no database unless `uses_database`.
  connection(const config::database_url& url, bool uses_database, const std::stop_token& stop);
  ~connection();
  connection(const connection&) = delete;
  connection& operator=(const connection&) = delete;

  MYSQL* handle() const { return handle_; }
  const std::string& database() const { return database_; }
  const std::string& place() const { return place_; }  ///< Its URL, for messages.

  /// Returns the rows of the first result, and reads any others.
  std::vector<fields> run(std::string_view sql);
  std::string text(std::string_view sql) { return run(sql).at(0).at(0); }

  /// Makes the URL's database the default one.
  void use_database();

  /// Whether some connection holds this named lock.
  bool is_locked(std::string_view lock);
  /// False if another connection keeps it for longer than `patience`.
  bool take_lock(std::string_view lock, std::chrono::seconds patience);

  /// Makes all commits so far survive a crash.
  void sync() { run("FLUSH LOCAL ENGINE LOGS"); }

  /// Sends a statement. The result, which is null if it has no rows, is read on demand.
  result_handle start(std::string_view sql);

  /// Gives each value as `text` or `null`. False after the last row.
  bool fetch(MYSQL_RES& result, std::vector<buffer::value>& row) const;

  /// False if the statement has no further result.
  bool next_result();

  /// Throws the handle's last error.
  [[noreturn]] void raise() const;

  /// Makes the blocked call and all later ones fail. Safe from any thread.
  void interrupt() const;

 private:
  std::string database_;
  std::string place_;
  std::unique_ptr<soci::session> session_;
  MYSQL* handle_ = nullptr;
  int socket_ = -1;  ///< A duplicate, whose number stays ours after the library has closed its own.
  std::optional<std::stop_callback<std::function<void()>>> on_stop_;
};

/// hihooi's own connection: in UTC, with no backslash escapes, and writing nothing to the binlog.
class own_connection : public connection {
 public:
  own_connection(const config::database_url& url, const std::stop_token& stop);

  /// Undoes what a SET has changed.
  void restore_settings();

  /// Ends the connection that holds this named lock, if any, and waits until it has gone.
  void end_holder_of(std::string_view lock);

  /// The same for all connections but hihooi's own and the server's.
  void end_clients();

  /// Does nothing if it has gone already.
  void kill(const std::string& connection_id);
};

/// Throws failure unless the digits are a number.
std::uint64_t number_in(std::string_view digits);

}  // namespace hihooi::engines::mariadb
