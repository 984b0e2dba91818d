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

  /// Of the latest catalog, which a view may not have told yet. It takes no lock.
  virtual catalog_version version() const = 0;

  /// Whether the TM runs and holds its lease. It stands in for a permit.
  virtual bool leads() const = 0;

  /// Call it before the commit is sent, and follow it with a `commit_report`. Returns false, having
  /// marked nothing, unless the TM leads.
  virtual bool mark(commit_token token, routing::predicted_writes predicted,
                    std::uint32_t backend_id) = 0;
};

}  // namespace hihooi::actors
