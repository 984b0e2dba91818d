#pragma once

#include <span>
#include <vector>

#include "routing/holdings.hpp"

// Which partial replicas answer together. In each function, `by_slot` is null for a replica that is
// not partial, and only the replicas in `among` count.
namespace hihooi::routing {

/// In ascending order.
std::vector<replica_slot> slots_in(replica_mask mask);

replica_mask partial_among(std::span<const holdings* const> by_slot, replica_mask among);

/// The partial replicas, with those that hold the same in one mask. One of each can answer all that
/// they can.
std::vector<replica_mask> alike_holders(std::span<const holdings* const> by_slot,
                                        replica_mask among);

/// Whether they share out the rows of some table that the scope reads.
bool reads_split_table(const read_scope& scope, std::span<const holdings* const> by_slot,
                       replica_mask among);

/// For each part of a split that all tables of the scope share, the replicas that hold it. Empty if
/// there is no such split.
std::vector<replica_mask> holders_of_parts(const read_scope& scope,
                                           std::span<const holdings* const> by_slot,
                                           replica_mask among);

}  // namespace hihooi::routing
