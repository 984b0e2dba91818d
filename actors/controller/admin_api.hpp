#pragma once

#include <atomic>
#include <mutex>
#include <nlohmann/json_fwd.hpp>

#include "actors/controller/admin_server.hpp"
#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

/// The routes under /api/v1/, as docs/commands.md lists them. Thread-safe. Calls block, and end
/// with an error as soon as the client's stop is requested.
class admin_api {
 public:
  admin_api(role_client client, config::settings settings)
      : client_(std::move(client)), settings_(std::move(settings)) {}

  admin_reply handle(const admin_request& request);

 private:
  nlohmann::json dispatch(const admin_request& request);
  nlohmann::json status() const;
  nlohmann::json explain(const nlohmann::json& body);
  nlohmann::json wait(const nlohmann::json& body);
  nlohmann::json verify(const nlohmann::json& body);
  nlohmann::json pause(const nlohmann::json& body);
  nlohmann::json resume(const nlohmann::json& body);
  nlohmann::json change_paused(const std::string& name, bool paused);

  role_client client_;
  config::settings settings_;
  std::atomic<std::size_t> long_calls_ = 0;
  std::mutex verifying_;
  std::mutex pausing_;  ///< So that the state file and the extractor get choices in one order.
};

}  // namespace hihooi::actors
