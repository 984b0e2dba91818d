#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

#include "cmd/command.hpp"
#include "config/settings.hpp"

namespace hihooi::cmd {

/// Where a client on this machine reaches a listener, which may be on every interface.
config::address reachable_at(const config::address& listener);

/// Calls the admin API of the hihooi that runs with these settings. `call` is the path below
/// /api/v1/. Errors, the server's too, are thrown as failures.
class admin_client {
 public:
  explicit admin_client(const config::settings& settings);
  /// With the settings of the call's configuration.
  explicit admin_client(const invocation& call);
  admin_client(const config::address& listener, std::string token);

  nlohmann::json get(const std::string& call) const;
  nlohmann::json post(const std::string& call, const nlohmann::json& body) const;

 private:
  config::address address_;
  std::string token_;
};

}  // namespace hihooi::cmd
