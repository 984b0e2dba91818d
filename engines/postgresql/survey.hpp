#pragma once

#include <string>
#include <vector>

#include "engines/postgresql/connection.hpp"

// A survey logs what a successor needs and no commit carries: the values of sequences, and what
// replicas lack. See docs/postgresql.md.
namespace hihooi::engines::postgresql {

enum class survey_kind {
  changes,  ///< Logs nothing if nothing has changed.
  busy,     ///< As `changes`, but after much WAL it also logs that nothing has.
  whole,    ///< Logs everything.
  last,     ///< Logs everything, and that no sequence will move again.
};

/// Each batch of sequences has a transaction of its own, so none may be open. A sequence that is
/// locked is left for the next survey.
void survey(connection& primary, survey_kind kind);

/// The OIDs of all sequences, as arrays small enough for a transaction to lock. At least one.
std::vector<std::string> sequence_batches(connection& database);

}  // namespace hihooi::engines::postgresql
