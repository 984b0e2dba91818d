#pragma once

#include "engines/postgresql/connection.hpp"

// Adds statement capture to schema `hihooi`, which must be there, and takes it out. Each throws
// failure if a newer hihooi has added it.
namespace hihooi::engines::postgresql::statements {

/// Adds whatever is missing. If writes may have gone unseen meanwhile, it ends the history, and
/// waits for the write transactions that are open.
void install_journal(connection& primary);

/// Ends the history, if there is a journal.
void remove_journal(connection& primary);

/// Readies a replica to replay statements on the tables that it has now, in the open transaction.
void install_replay(connection& replica);

}  // namespace hihooi::engines::postgresql::statements
