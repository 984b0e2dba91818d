#pragma once

#include <optional>

#include "engines/mariadb/connection.hpp"
#include "engines/replica.hpp"
#include "engines/standing.hpp"

// What hihooi keeps on a server, in the database `hihooi`; see docs/mariadb.md.
namespace hihooi::engines::mariadb {

inline constexpr std::string_view own_database = "hihooi";

// Named locks, which a connection holds until it ends.
inline constexpr std::string_view leader_lock = "hihooi.leader";
inline constexpr std::string_view applier_lock = "hihooi.applier";
inline constexpr std::string_view backend_lock_prefix = "hihooi.backend.";

/// The one row of `hihooi.state`, so that a change of role is one write.
struct server_state {
  std::string cluster_id;
  bool is_primary = false;
  history_id history{};  ///< On a replica, none until its seeding is finished.
  epoch leader{};

  // Of a replica.
  tsid applied{};
  bool is_altering = false;  ///< A schema change has begun, and its TSID is not stored yet.

  // Of a primary.
  standing part = standing::leading;
  source_position start{};        ///< Of the history.
  std::uint64_t shift = 0;        ///< Added to a `log_place`, it gives the position.
  std::uint64_t log_file = 0;     ///< The number of the last binlog file that capture has opened,
  std::uint64_t log_created = 0;  ///< and when the server made it.
  std::string closed_at;          ///< The binlog's last GTIDs when it last took no writes.

  replica_position position() const { return {history, leader, applied}; }
};

/// None before `install`. Throws failure for a newer format, or if it is another database's.
std::optional<server_state> read_state(connection& server);

/// Throws failure unless the server is a primary, or was one.
server_state read_primary_state(connection& server);

/// Creates what is missing of hihooi's tables and procedures.
void install(connection& server);

void write_state(connection& server, const server_state& state);

}  // namespace hihooi::engines::mariadb
