#pragma once

#include <memory>
#include <nlohmann/json_fwd.hpp>

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

/// Takes seeds: when asked, on the schedule, and when the archive no longer goes on from the last.
/// Thread-safe. It has a thread of its own, which ends once the client's stop is requested.
class checkpoints {
 public:
  checkpoints(const role_client& client, const config::archive_settings& settings);
  ~checkpoints();

  /// Blocks until a new seed is stored, and describes it. Throws failure.
  nlohmann::json take();

  void reconfigure(const config::archive_settings& settings);

  /// For `status`.
  nlohmann::json status() const;

  /// How long a new replica would take to load and catch up.
  std::chrono::milliseconds time_to_serve() const;

 private:
  class keeper;
  std::unique_ptr<keeper> keeper_;
};

}  // namespace hihooi::actors
