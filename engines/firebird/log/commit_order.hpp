#pragma once

#include "engines/firebird/connection.hpp"
#include "engines/firebird/own_definitions.hpp"

// A transaction that has logged changes takes the next place in HIHOOI$COMMITS as it commits, while
// it still holds its locks. A place that nobody can see is either being committed or abandoned.
// Only an abandoned one can be filled, since the unique index keeps the other for its owner.
namespace hihooi::engines::firebird {

/// The last place that was handed out.
source_position last_place(transaction& within);

/// The earliest place after which the log is whole.
source_position first_place(transaction& within);

/// Fills those places after `after`, up to `last`, that are abandoned.
void fill_places(connection& database, source_position after, source_position last);

/// A snapshot that has exactly the commits up to a place.
struct placed_transaction {
  std::unique_ptr<transaction> snapshot;
  source_position position{};
};

/// Waits for a moment at which no commit has overtaken another.
placed_transaction begin_placed(connection& database, bool is_read_only);

/// Whether the snapshot sees changes of a commit that took no place.
bool has_placeless_changes(transaction& snapshot);

/// Forgets the commits before `kept`.
void trim_log(transaction& within, source_position kept);

/// Empties the log, and has it go on after `position`.
void restart_log(transaction& within, source_position position);

/// For hihooi's own transactions, which take their place even if the primary is closed.
void log_entry(transaction& within, entry_kind kind, std::int64_t layout = 0,
               buffer::value big = {});
source_position take_place(transaction& within);

/// Lets capture hear at once of commits that this process has made, in any database.
void announce_commit();
std::uint64_t announced_commits();
void await_commit_after(std::uint64_t seen, std::chrono::microseconds timeout);

}  // namespace hihooi::engines::firebird
