#pragma once

#include <memory>

#include "config/settings.hpp"
#include "routing/route.hpp"

namespace hihooi::actors {

/// The TM's routing state, which sessions in its process consult without a message. Thread-safe.
class shared_router {
 public:
  virtual ~shared_router() = default;

  virtual routing::route route(const routing::read_request& read) const = 0;

  /// Call it before the commit is sent, and follow it with a `commit_report`.
  virtual void mark(commit_token token, routing::predicted_writes predicted) = 0;
};

}  // namespace hihooi::actors
