#pragma once

#include <atomic>
#include <mutex>
#include <nlohmann/json_fwd.hpp>

#include "actors/controller/admin_server.hpp"
#include "actors/controller/checkpoints.hpp"
#include "actors/controller/failover.hpp"
#include "actors/controller/monitoring/monitor.hpp"
#include "actors/controller/scaler.hpp"
#include "actors/controller/twin_keeper.hpp"

namespace hihooi::actors {

/// /metrics, and the routes under /api/v1/ as docs/commands.md lists them. Thread-safe. Calls
/// block, and end with an error as soon as the client's stop is requested.
class admin_api {
 public:
  /// Starts the controller's duties, which the calls ask about and direct.
  admin_api(const role_client& client, const config::settings& settings,
            engines::added_databases& added);

  admin_reply handle(const admin_request& request);

  /// Passes a reload on to the duties. For one thread.
  void reconfigure(const std::shared_ptr<const config::settings>& settings);

 private:
  nlohmann::json dispatch(const admin_request& request);
  nlohmann::json status() const;
  nlohmann::json explain(const nlohmann::json& body);
  nlohmann::json wait(const nlohmann::json& body);
  nlohmann::json verify(const nlohmann::json& body);
  nlohmann::json pause(const nlohmann::json& body);
  nlohmann::json resume(const nlohmann::json& body);
  nlohmann::json change_paused(const std::string& name, bool paused);
  nlohmann::json add(const nlohmann::json& body);
  nlohmann::json remove(const nlohmann::json& body);
  nlohmann::json rebuild(const nlohmann::json& body);
  nlohmann::json set(const nlohmann::json& body);
  nlohmann::json promote(const nlohmann::json& body);
  nlohmann::json checkpoint(const nlohmann::json& body);
  nlohmann::json forget_node(const nlohmann::json& body);
  nlohmann::json repair_pair(const nlohmann::json& body);

  role_client client_;
  config::address listener_;
  checkpoints checkpoints_;
  primary_keeper primary_;
  monitor monitor_;
  scaler scaler_;
  std::atomic<std::size_t> long_calls_ = 0;
  std::mutex verifying_;
  std::mutex pausing_;  ///< So that the record and the extractor get choices in one order.
  twin_keeper twin_;
};

}  // namespace hihooi::actors
