#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "actors/session/io/channel.hpp"
#include "actors/session/io/socket_address.hpp"
#include "engines/client_access.hpp"

namespace hihooi::actors {

/// One connection to a database, logged in as a client's role, and what it has been told so far.
struct backend {
  /// The identity of a prepared statement that may or may not exist.
  static constexpr std::uint64_t unknown_statement = 0;

  std::unique_ptr<channel> socket;  ///< Null until it is opened.

  /// Only clients with this key may use it: the same role, startup parameters and defaults, and on
  /// a replica the same incarnation.
  std::uint64_t sharing_key = 0;

  std::uint32_t process_id = 0;
  std::uint32_t secret = 0;
  std::optional<socket_address> address;               ///< Where a cancel request goes,
  std::shared_ptr<engines::wire_server> local_server;  ///< unless a delivery agent serves it.

  /// The prepared statements, with the identity of what each name holds.
  absl::flat_hash_map<std::string, std::uint64_t> statements;

  std::uint64_t settings_id = 0;  ///< Of the settings in force; 0 if unknown.
  /// Custom settings that were defined here. PostgreSQL never forgets that they exist.
  std::set<std::string> custom_settings;
  /// A client may have left sequence values or settings of its own.
  bool is_soiled = false;
  /// No other client may have it: a cancel request may still be on its way, or it has had
  /// temporary tables, which fixes `temp_buffers`.
  bool is_private = false;
};

}  // namespace hihooi::actors
