#pragma once

#include <memory>
#include <nlohmann/json_fwd.hpp>

#include "actors/controller/role_client.hpp"
#include "engines/added_databases.hpp"

namespace hihooi::actors {

/// Measures the load, asks the policies of `[scaling]`, and adds and removes replicas. It has a
/// thread of its own, which ends once the client's stop is requested.
class scaler {
 public:
  /// `settings.scaling` must be set, and `local` must outlive it.
  scaler(const role_client& client, const config::settings& settings,
         engines::added_databases& local, std::function<std::chrono::milliseconds()> time_to_serve);
  ~scaler();

  /// For `status`. Thread-safe.
  nlohmann::json status() const;

 private:
  class loop;
  std::unique_ptr<loop> loop_;
};

}  // namespace hihooi::actors
