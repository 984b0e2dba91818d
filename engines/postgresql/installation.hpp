#pragma once

#include <string>
#include <string_view>

#include "engines/postgresql/connection.hpp"

// What hihooi needs of a PostgreSQL database, and what it adds to one.
namespace hihooi::engines::postgresql {

enum class installed_as { nothing, primary, replica, foreign };

/// What schema `hihooi` is for. Throws failure if a newer hihooi made it.
installed_as find_installation(connection& database);

/// The version of schema `hihooi`, which must be ours.
std::uint64_t format_of(connection& database);

std::string cluster_id_of(connection& primary);

/// Where a primary is in its life.
enum class standing { promoting, leading, retired };
standing standing_of(connection& primary);

/// Throws failure, with the fix, unless it is `leading`.
void check_standing(connection& primary);

/// A hint on how to change a setting that needs a restart.
std::string restart_hint(std::string_view setting, std::string_view value);

/// Throws failure unless the server is recent enough and no standby, and we are a superuser.
/// `part` is "primary" or "replica", for the message.
void check_server(connection& database, std::string_view part);

/// Throws failure, with the fix, unless the server's settings allow capture. `subject` names the
/// database in the message.
void check_capacity(connection& database, std::string_view subject);

/// Throws failure, with the fix, if capture could not work.
void check_primary(connection& database);

/// The name of this database's replication slot, which no other database of its server shares.
std::string slot_name(connection& database);

void drop_slot(connection& database);

/// Whether the publication and the event triggers are as hihooi made them.
bool has_hooks(connection& primary);

/// Adds whatever is missing. If changes may have gone unseen meanwhile, it ends the history.
void install_on_primary(connection& database);

/// Replaces schema `hihooi`, leaving the replica unfinished. `fill` runs in that transaction.
void install_on_replica(connection& database, const std::string& cluster_id, bool shares_roles,
                        const std::string& fill);

/// Opens a transaction that users' event triggers do not see.
inline constexpr std::string_view begin_quietly =
    "BEGIN; SET LOCAL session_replication_role = replica; SET LOCAL check_function_bodies = off; "
    "SET LOCAL search_path = pg_catalog, pg_temp;";

inline constexpr std::string_view former_schema = R"("former hihooi")";

/// In the open transaction, makes schema `hihooi` anew for a primary or a replica. The statements
/// in `fill` find the old one as `former_schema`. Our event triggers must be gone.
void replace_schema(connection& database, installed_as part, const std::string& fill);

}  // namespace hihooi::engines::postgresql
