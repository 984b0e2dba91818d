#pragma once

#include <string>
#include <string_view>

#include "engines/postgresql/connection.hpp"
#include "routing/identifiers.hpp"

// What hihooi needs of a PostgreSQL database, and what it adds to one.
namespace hihooi::engines::postgresql {

enum class installed_as { nothing, primary, replica, foreign };

/// What schema `hihooi` is for. Throws failure if a newer hihooi made it.
installed_as find_installation(connection& database);

/// Throws failure unless the server is recent enough and no standby, and we are a superuser.
/// `part` is "primary" or "replica", for the message.
void check_server(connection& database, std::string_view part);

/// Throws failure, with the fix, if capture could not work.
void check_primary(connection& database);

/// The name of this database's replication slot, which no other database of its server shares.
std::string slot_name(connection& database);

/// Adds whatever is missing. If changes may have gone unseen meanwhile, it ends the history.
void install_on_primary(connection& database);

/// Replaces schema `hihooi`, leaving the replica unfinished.
void install_on_replica(connection& database, const std::string& cluster_id, bool shares_roles);

/// Reads an LSN such as `16/B374D848`.
source_position parse_position(const std::string& text);
std::string format_position(source_position position);

}  // namespace hihooi::engines::postgresql
