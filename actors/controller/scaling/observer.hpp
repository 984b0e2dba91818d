#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "actors/controller/role_client.hpp"
#include "routing/scaling/load_meter.hpp"

namespace hihooi::actors {

/// The active replicas, each list in the record's order.
struct replica_census {
  std::vector<std::string> serving;
  std::vector<std::string> coming;
  std::vector<std::string> broken;
};

/// Asks the roles for what the policies need to know. Calls throw failure if a role does not
/// answer: a part of the load could pass for a fall.
class observer {
 public:
  /// A replica counts as coming for the first `grace` that it is down or failed.
  observer(role_client client, std::chrono::milliseconds grace)
      : client_(std::move(client)), grace_(grace) {}

  /// Since the last call, if that is known.
  std::optional<routing::read_load> measure(const roles& running, std::chrono::milliseconds now);

  replica_census count_replicas(const roles& running, std::chrono::milliseconds now);

 private:
  role_client client_;
  std::chrono::milliseconds grace_;
  routing::load_meter meter_;
  std::map<std::string, std::chrono::milliseconds> out_since_;
};

/// Since Monday began, in local time.
std::chrono::milliseconds time_of_week(std::chrono::system_clock::time_point time);

}  // namespace hihooi::actors
