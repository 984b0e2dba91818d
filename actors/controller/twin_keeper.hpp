#pragma once

#include <mutex>
#include <nlohmann/json_fwd.hpp>
#include <thread>

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

class twin_pair;

/// The controller's duties under `[diversity]`: reporting, checking the whole state for `hybrid`,
/// and repairs. Without that section it has none. Thread-safe, and its calls block.
class twin_keeper {
 public:
  /// It holds `verifying`, which must outlive it, while it compares or repairs.
  twin_keeper(const role_client& client, std::mutex& verifying);

  /// Adds `diversity` to a status, and moves the twin there from among the replicas.
  void add_status(nlohmann::json& status) const;

  std::string metrics() const;
  nlohmann::json mismatches() const;

  /// Gives the other side the rows of `right_side`, which is "primary" or "twin".
  nlohmann::json repair(const std::string& right_side);

 private:
  twin_pair& pair() const;
  void keep_checking(const std::stop_token& stop);
  std::vector<std::string> repair_primary();
  void rebuild_others() const;
  void await_twin() const;

  role_client client_;
  std::mutex& verifying_;
  std::shared_ptr<twin_pair> pair_;
  std::jthread checker_;  ///< Last, so that it ends before what it uses.
};

}  // namespace hihooi::actors
