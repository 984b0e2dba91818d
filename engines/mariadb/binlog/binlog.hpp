#pragma once

#include <compare>

#include "engines/mariadb/connection.hpp"

// It needs mysql.h before it.
#include <mariadb_rpl.h>

namespace hihooi::engines::mariadb {

/// A place in a server's binlog.
struct log_place {
  std::uint64_t file = 0;  ///< The number that ends its name.
  std::uint64_t offset = 0;

  static log_place in_file(std::string_view name, std::string_view offset);

  /// `shift` lets positions go on growing when another server's binlog takes over.
  static log_place at(source_position position, std::uint64_t shift);
  source_position position(std::uint64_t shift) const;

  auto operator<=>(const log_place&) const = default;
};

log_place log_end(connection& server);

/// The name of the file in which the binlog goes on from there. Empty if the server has none.
std::string file_holding(connection& server, log_place& place);

struct log_event {
  int type = 0;  ///< A `mariadb_rpl_event`.
  std::uint64_t time_s = 0;
  std::string_view body;
};

/// Receives the binlog as a replica of MariaDB's own would.
class binlog_feed {
 public:
  binlog_feed(const config::database_url& url, const std::string& file, log_place start,
              const std::stop_token& stop);

  /// Waits for the next event. Its body lasts until the next call.
  log_event next();

  /// Just after the last event.
  log_place place() const { return place_; }

  void interrupt() const { server_.interrupt(); }

 private:
  own_connection server_;
  std::unique_ptr<MARIADB_RPL, decltype(&mariadb_rpl_close)> dump_;
  log_place place_;
  bool has_checksums_ = false;
};

}  // namespace hihooi::engines::mariadb
