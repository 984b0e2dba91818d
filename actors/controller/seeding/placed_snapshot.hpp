#pragma once

#include <memory>

#include "actors/controller/role_client.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {

/// A snapshot of the primary, and the position of a replica that equals it.
struct placed_snapshot {
  std::unique_ptr<engines::snapshot> contents;
  engines::replica_position position;
};

enum class snapshot_form { native, portable };

/// Blocks until the primary's open write transactions allow a snapshot, and the archive has every
/// commit in it. `stop` interrupts the primary's connection, now and later. Throws failure.
placed_snapshot take_placed_snapshot(const role_client& client, const roles& running,
                                     snapshot_form form, const std::stop_token& stop);

}  // namespace hihooi::actors
