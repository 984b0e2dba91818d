#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <stop_token>

#include "config/database_url.hpp"
#include "engines/firebird/statement.hpp"

namespace hihooi::engines::firebird {

/// The database that a URL names, opened under the URL's login.
///
/// Every call throws `unreachable` if the database is away or `stop` is requested, and
/// `database_error` for whatever else Firebird refuses.
class connection {
 public:
  connection(const config::database_url& url, std::stop_token stop);
  ~connection();
  connection(const connection&) = delete;
  connection& operator=(const connection&) = delete;

  /// Null if there is no such database.
  static std::unique_ptr<connection> open_if_exists(const config::database_url& url,
                                                    std::stop_token stop);

  const config::database_url& url() const { return url_; }

  /// For messages.
  std::string name() const { return config::redacted(url_); }

  /// Makes the call that is running fail. Safe from any thread.
  void cancel();

  /// Forgets a `cancel` that came too late.
  void forget_cancel();

  /// Throws `unreachable` if the URL's path no longer leads to the file that is open.
  void check_file() const;

  /// One number of Firebird's `isc_info_*` items.
  std::int64_t info(char item);

  /// Runs `function(status)`, and throws what it leaves in the status.
  void call(const std::function<void(ISC_STATUS*)>& function) const;

  isc_db_handle* handle() { return &handle_; }

  /// A statement that stays prepared. It must name no table of the user's, or that table could
  /// not be dropped.
  statement& cached(transaction& within, const std::string& sql);

 private:
  config::database_url url_;
  std::stop_token stop_;
  isc_db_handle handle_ = 0;
  std::uint64_t inode_ = 0;
  std::map<std::string, statement> statements_;
  std::optional<std::stop_callback<std::function<void()>>> on_stop_;
};

/// Creates an empty database in UTF-8.
void create_database(const config::database_url& url);

struct transaction_options {
  /// Else each row is read as it was last committed.
  bool is_snapshot = false;
  bool is_read_only = false;
  /// How long it waits for a lock. Zero is NOWAIT, and none is for ever.
  std::optional<std::chrono::seconds> patience;
  /// Tables that nobody else may write while it lasts. If it is not read-only, nobody else may
  /// reserve them either.
  std::set<std::string> reserved;
};

/// It holds no old versions of rows, so it may stay open for ever.
inline const transaction_options read_latest{.is_read_only = true};
inline const transaction_options read_snapshot{.is_snapshot = true, .is_read_only = true};

/// Rolls back on destruction, unless it has committed.
class transaction {
 public:
  explicit transaction(connection& database, const transaction_options& options = {});
  ~transaction();
  transaction(const transaction&) = delete;
  transaction& operator=(const transaction&) = delete;

  void commit();

  /// Runs a statement that has no parameters and gives no rows.
  void execute(const std::string& sql);

  /// These go through `connection::cached`. `integer` gives the first value, or 0 for NULL or none.
  std::vector<row> query(const std::string& sql, const row& parameters = {});
  std::int64_t integer(const std::string& sql, const row& parameters = {});

  connection& database() const { return database_; }
  isc_tr_handle* handle() { return &handle_; }

 private:
  connection& database_;
  isc_tr_handle handle_ = 0;
};

}  // namespace hihooi::engines::firebird
