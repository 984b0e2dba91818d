#pragma once

#include "engines/postgresql/connection.hpp"
#include "engines/primary.hpp"

// Adds statement capture to schema `hihooi`, which must be there, and takes it out. Each throws
// failure if a newer hihooi has added it.
namespace hihooi::engines::postgresql::statements {

/// Adds whatever is missing. If writes may have gone unseen meanwhile, it ends the history, and
/// waits for the write transactions that are open.
void install_journal(connection& primary);

/// Gives a new primary a journal that starts at the archive's end, and tells the other replicas.
void continue_history(connection& successor, const resume_point& archived);

/// Moves a successor's sequences on. Positions do not tell how much WAL has been written, so it
/// searches the columns that use them.
void advance_sequences(connection& successor, const std::string& sequences);

/// Ends the history, if there is a journal.
void remove_journal(connection& primary);

/// Readies a replica to replay statements on the tables that it has now, in the open transaction.
void install_replay(connection& replica);

}  // namespace hihooi::engines::postgresql::statements
