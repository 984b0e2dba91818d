#pragma once

#include <string>
#include <vector>

#include "actors/controller/role_client.hpp"

// The steps that make a replica the primary; docs/architecture.md tells why they lose nothing. Run
// one at a time. Each blocks, and throws failure.
namespace hihooi::actors {

/// What a promotion may leave behind.
struct tolerance {
  bool unreplicated = false;  ///< What replicas never hold, such as an unlogged table's rows.
  bool commits = false;
};

struct promotion {
  std::string former_primary;
  bool is_switchover = false;
  tsid at{};
  std::vector<std::string> losses;
  bool former_primary_follows = false;
};

/// Changes nothing. Returns what the replica lacks, and throws if that is more than is allowed or
/// it cannot be promoted now.
std::vector<std::string> check_successor(const role_client& client, const std::string& name,
                                         bool is_switchover, tolerance allowed);

/// Lets open transactions on the living primary end within `grace`, stops its writes, and returns
/// once the archive has them all.
void quiet_primary(const role_client& client, const handover_plan& plan,
                   std::chrono::milliseconds grace);

/// Stops capture, brings the successor up to the archive's end, promotes it and records that.
/// Returns where it took over, with no history if that is not the archive's end, and adds to
/// `losses`. It can be repeated after a failure.
engines::replica_position hand_over(const role_client& client, const handover_plan& plan,
                                    std::vector<std::string>& losses);

/// Lets the primary go on after a handover that did not end.
void call_off(const role_client& client);

}  // namespace hihooi::actors
