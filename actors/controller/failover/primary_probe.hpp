#pragma once

#include <chrono>
#include <memory>
#include <stop_token>

#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

/// Asks whether the primary lives, on a connection that it keeps. For one thread.
class primary_probe {
 public:
  explicit primary_probe(role_client client) : client_(std::move(client)) {}

  /// Whether the record's primary answers within `limit`.
  bool answers(std::chrono::milliseconds limit);

  /// Whether its latest answer was that its writes are stopped.
  bool found_stopped() const { return found_stopped_; }

 private:
  role_client client_;
  config::replica_settings target_;
  std::stop_source interrupt_;
  std::unique_ptr<engines::primary> connection_;
  bool found_stopped_ = false;
};

}  // namespace hihooi::actors
