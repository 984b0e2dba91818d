#pragma once

#include <memory>
#include <mutex>
#include <nlohmann/json_fwd.hpp>

#include "actors/controller/role_client.hpp"
#include "engines/added_databases.hpp"

namespace hihooi::actors {

/// Measures the load, asks the policies of `[scaling]`, and adds and removes replicas. It has a
/// thread of its own, which ends once the client's stop is requested.
class scaler {
 public:
  /// It does nothing without `settings.scaling`. `local` must outlive it.
  scaler(const role_client& client, const config::settings& settings,
         engines::added_databases& local, std::function<std::chrono::milliseconds()> time_to_serve);
  ~scaler();

  /// Starts over if `settings.scaling` is another object, which interrupts what it was doing.
  /// For one thread.
  void reconfigure(const config::settings& settings);

  /// For `status`: null while it does nothing. Thread-safe.
  nlohmann::json status() const;

 private:
  class loop;
  role_client client_;
  engines::added_databases& local_;
  std::function<std::chrono::milliseconds()> time_to_serve_;
  std::shared_ptr<const config::scaling_settings> settings_;
  mutable std::mutex mutex_;  ///< Guards the pointer below.
  std::unique_ptr<loop> loop_;
};

}  // namespace hihooi::actors
