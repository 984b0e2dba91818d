#pragma once

#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <string>

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

/// Reads the cluster once a second, on a thread of its own, until the client's stop. Thread-safe.
class monitor {
 public:
  explicit monitor(const role_client& client);
  ~monitor();

  /// The answer to `GET /api/v1/activity`.
  nlohmann::json activity() const;

  /// The answer to `GET /metrics`, from a new reading.
  std::string metrics() const;

 private:
  class sampler;
  std::unique_ptr<sampler> sampler_;
};

}  // namespace hihooi::actors
