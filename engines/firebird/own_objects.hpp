#pragma once

#include "engines/firebird/connection.hpp"
#include "engines/firebird/schema/schema.hpp"
#include "engines/replica.hpp"
#include "engines/standing.hpp"

// What hihooi keeps in every database, primary or replica; see docs/firebird.md.
namespace hihooi::engines::firebird {

/// The numbers are stored.
enum class duty : std::uint8_t { primary = 0, unfinished_replica = 1, replica = 2 };

/// The one row of HIHOOI$STATE.
struct own_state {
  std::string cluster_id;
  duty serves_as = duty::unfinished_replica;
  standing part = standing::leading;  ///< Of a primary.
  replica_position position;          ///< A primary has no TSID here.
  std::optional<incarnation> claimed_by;
  std::string created_at;     ///< It differs from the database's own after a restore.
  std::int64_t capturer = 0;  ///< The number of the connection that last took the lead.

  bool is_primary() const { return serves_as == duty::primary; }
};

/// Gives a row if the connection's user has every right, as SYSDBA and the database's owner have.
inline constexpr const char* is_administrator_query =
    "SELECT 1 FROM RDB$RELATIONS WHERE RDB$RELATION_NAME = 'RDB$DATABASE' "
    "AND CURRENT_USER IN ('SYSDBA', RDB$OWNER_NAME)";

bool has_state_table(transaction& within);

/// None if hihooi has never changed this database. Throws failure if its format is newer.
std::optional<own_state> read_state(transaction& within);
std::optional<own_state> read_state(connection& database);

/// The same, for a database that is known to have it. Others wait for the row until the end.
own_state lock_state(transaction& within);
void write_state(transaction& within, const own_state& state);

/// Adds whatever is missing, and then `first` unless there is a state already.
void install(connection& database, const own_state& first);
void uninstall(connection& database, std::optional<std::chrono::seconds> patience = {});

/// The primary's schema as it was last logged.
schema read_published(transaction& within);
void write_published(transaction& within, const schema& published);

/// What a replica has of that.
schema read_held(transaction& within);
void write_held(transaction& within, const schema& held);

/// Whether commits that have written are refused. It holds at once, for open transactions too.
void set_closed(connection& database, bool is_closed);

/// Makes clients' connections doubt what they know of the schema, at once. On a replica they then
/// answer nothing that they cannot see `settle_revision` of.
void raise_revision(transaction& within);
void settle_revision(transaction& within);

/// Throws failure, with the fix, if its settings rule it out.
void check_settings(connection& database);

/// Throws failure if there is one: being older than capture's triggers, it might never fire them.
void require_no_other_program(connection& database);

/// Ends every other connection to the database.
void end_other_connections(connection& database);

}  // namespace hihooi::engines::firebird
