#pragma once

#include <memory>
#include <nlohmann/json_fwd.hpp>

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

/// Measures the load, asks the policies of `[scaling]`, and adds and removes replicas. It has a
/// thread of its own, which ends once the client's stop is requested.
class scaler {
 public:
  /// `settings.scaling` must be set.
  scaler(role_client client, const config::settings& settings,
         std::function<std::chrono::milliseconds()> time_to_serve);
  ~scaler();

  /// For `status`. Thread-safe.
  nlohmann::json status() const;

 private:
  class loop;
  std::unique_ptr<loop> loop_;
};

}  // namespace hihooi::actors
