#pragma once

#include <string>
#include <vector>

#include "engines/engine.hpp"
#include "engines/partial/ends.hpp"
#include "engines/partial/note.hpp"

// What the controller and the extractor do for a partial replica. Each blocks, and throws failure.
namespace hihooi::engines::partial {

/// Says that a replica of another engine than the primary's cannot be partial.
usage_failure unsupported();

/// Throws `unsupported` if it is not one.
template <class End, class Connection>
End& as(Connection& connection) {
  auto* end = dynamic_cast<End*>(&connection);
  if (end == nullptr) throw unsupported();
  return *end;
}

/// Throws usage_failure unless each rule matches some of the primary's tables, which can be held.
void check_choice(const engine& primary, const std::vector<std::string>& choice,
                  const std::stop_token& stop);

/// As of that state of a replica. Empty unless it was seeded as a partial one, or if the note is
/// damaged.
note note_in(snapshot& replica);
note note_in(note_keeper& replica);

/// The same for a partial replica with these contents. It outlasts an unfinished seeding or schema
/// change, and then tells only what the replica is meant to hold.
note last_note(replica& keeper, const replica_contents& contents);

/// What a replica from `make_partial_engine` holds now. Empty, at no cost, for any other.
routing::holdings holdings_of(replica& keeper);

/// The seed of a partial replica, from a primary's snapshot that must outlive it. `former` is the
/// note that the replica has had, if any.
seed_source partial_seed(snapshot& primary, const std::vector<std::string>& choice,
                         const note& former);

/// Loads such a seed.
void load_partial_seed(divisible_replica& replica, const seed_source& source,
                       const seed_listener& report);

}  // namespace hihooi::engines::partial
