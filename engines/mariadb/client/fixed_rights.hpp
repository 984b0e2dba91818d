#pragma once

#include "engines/mariadb/connection.hpp"

namespace hihooi::engines::mariadb {

/// What MariaDB fixes at a connection's login: its role, and its rights on the server and on whole
/// databases.
class fixed_rights {
 public:
  /// Logs `server` in again as `client`. `own` has hihooi's login. The first two must outlive this.
  fixed_rights(connection& server, const config::database_url& client, config::database_url own);

  /// Stands for them, and is the same on every server with the same accounts.
  const std::string& text() const { return text_; }

  /// After a routine of another database, a connection has the rights of that moment. This makes
  /// sure that it has those of `text`, for which it may log in again. False if it cannot.
  bool restore();

 private:
  std::string log_in();

  connection& server_;
  const config::database_url& client_;
  config::database_url own_;
  std::string changes_;  ///< How many the server's rights had seen at the last login.
  std::string text_;
};

}  // namespace hihooi::engines::mariadb
