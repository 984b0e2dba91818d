#pragma once

#include <libpq-fe.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "config/database_url.hpp"
#include "config/failure.hpp"

namespace soci {
class session;
}

namespace hihooi::engines::postgresql {

/// The server refused a statement, and the connection still works.
class sql_error : public failure {
 public:
  sql_error(std::string sqlstate, const std::string& message, std::string detail, std::string hint)
      : failure(message, std::move(detail), std::move(hint)), sqlstate_(std::move(sqlstate)) {}

  const std::string& sqlstate() const { return sqlstate_; }

  /// Whether a value, a name or a size was refused, and would be on any other try.
  bool is_about_contents() const {
    return sqlstate_.starts_with("22") || sqlstate_.starts_with("54") ||
           sqlstate_.starts_with("427");
  }

  bool is_lock_timeout() const { return sqlstate_ == "55P03"; }
  /// A lock timeout or a deadlock: another's locks were in the way, and may not be next time.
  bool is_lock_conflict() const { return is_lock_timeout() || sqlstate_ == "40P01"; }

 private:
  std::string sqlstate_;
};

/// A statement's answer, in text.
class result {
 public:
  explicit result(PGresult* owned = nullptr) : result_(owned, PQclear) {}

  PGresult* native() const { return result_.get(); }
  int rows() const { return PQntuples(native()); }
  std::uint64_t rows_affected() const;

  /// Empty for NULL.
  std::string text(int row = 0, int column = 0) const;
  std::uint64_t number(int row = 0, int column = 0) const;
  bool flag(int row = 0, int column = 0) const { return text(row, column) == "t"; }
  std::vector<std::string> first_column() const;

 private:
  std::unique_ptr<PGresult, decltype(&PQclear)> result_;
};

enum class protocol { sql, replication };

/// One of hihooi's own connections. Its settings are fixed, whatever the role's and the database's
/// defaults, so that values read and print alike everywhere. `RESET ALL` keeps them.
///
/// Calls block. They throw sql_error, or `unreachable` once the connection is lost or `stop` is
/// requested, which also ends any blocking libpq call on `native()`.
class connection {
 public:
  /// `purpose` shows in pg_stat_activity. `settings`, such as `-c jit=on`, outrank the fixed ones.
  connection(const config::database_url& url, std::string_view purpose, std::stop_token stop,
             protocol speaks = protocol::sql, std::string_view settings = {});
  ~connection();

  PGconn* native() const { return native_; }
  const config::database_url& url() const { return url_; }
  const std::stop_token& stop_token() const { return stop_; }
  /// For messages.
  std::string name() const { return config::redacted(url_); }
  int major_version() const { return PQserverVersion(native_) / 10000; }

  /// Any number of statements. Returns the last one's answer.
  result run(const std::string& sql);

  /// One statement. Not for the replication protocol.
  result run(const std::string& sql, const std::vector<std::string>& parameters);

  /// Runs, one by one, the statements that a query gives.
  void run_listed(const std::string& query);

  /// Ends the open transaction, if there is one and the connection works.
  void roll_back() noexcept;

  /// Takes what libpq returned, and throws if it is an error.
  result checked(PGresult* owned) const;

  /// Throws for a libpq call that reported failure without a result.
  [[noreturn]] void throw_lost() const;

 private:
  class interrupter;

  config::database_url url_;
  std::stop_token stop_;
  std::unique_ptr<soci::session> session_;
  PGconn* native_ = nullptr;
  std::unique_ptr<interrupter> interrupter_;
};

/// The URL as libpq takes it, with the fixed settings and without the password.
std::string connection_uri(const config::database_url& url, std::string_view purpose,
                           std::string_view settings);

std::string quote_name(std::string_view name);
std::string quote_name(std::string_view schema, std::string_view name);
std::string quote_literal(std::string_view text);

}  // namespace hihooi::engines::postgresql
