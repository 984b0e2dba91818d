#pragma once

#include <optional>

#include "engines/replica.hpp"
#include "engines/sqlite/connection.hpp"
#include "engines/standing.hpp"

// The tables that hihooi keeps in a database; see docs/sqlite.md. Reading one of a newer format
// raises an error. The caller opens any transaction.
namespace hihooi::engines::sqlite {

bool is_own_table(std::string_view name);

/// Throws failure, with the fix, if it is `retired`.
void check_standing(const connection& database, standing part);

/// False for a primary whose writes are stopped, and for a replica. Quick enough for every write.
bool takes_writes(connection& database);

struct primary_record {
  std::string cluster_id;
  history_id history{};
  source_position start{};  ///< Of the history.
  epoch leader{};
  standing part = standing::leading;  ///< `promoted` until capture first begins.
};

/// None before the first capture.
std::optional<primary_record> read_primary_record(connection& database);
void create_primary_tables(connection& database);

/// It upgrades a table of format 1.
void write_primary_record(connection& database, const primary_record& record);

/// Gives an empty log its first entry.
void start_log_at(connection& database, source_position position);

/// Returns the entry's position. Only the last piece of a transaction has a time and tokens.
source_position append_to_log(connection& database, captured entry);

/// The entries after `position`, which it moves on, up to about a megabyte.
std::vector<captured> read_log(connection& database, source_position& position);

/// The log is never empty, and it ends with a transaction's last piece.
source_position log_start(connection& database);
source_position log_end(connection& database);

/// Whether there are enough entries before `kept` to be worth a write.
bool needs_trimming(connection& database, source_position kept);

/// Deletes some of the entries before `kept`, few enough that no writer waits long.
void trim_log(connection& database, source_position kept);
void clear_log_before(connection& database, source_position kept);

struct replica_record {
  std::string cluster_id;
  std::optional<replica_position> position;  ///< None until the seeding is finished.
  std::optional<incarnation> claimed_by;     ///< None if the machine has restarted since.
};

/// None if the database is not a replica.
std::optional<replica_record> read_replica_record(connection& database);

/// Turns a copy of the primary into an unfinished replica.
void convert_to_replica(connection& database);
void drop_replica_table(connection& database);
void write_position(connection& database, const replica_position& position);
void write_incarnation(connection& database, incarnation mine);

/// Changes a page, so that the commit syncs the write-ahead log.
void touch_replica_record(connection& database);

}  // namespace hihooi::engines::sqlite
