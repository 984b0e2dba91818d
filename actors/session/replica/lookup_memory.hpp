#pragma once

#include <absl/container/flat_hash_map.h>

#include <string>

#include "actors/session/io/event_loop.hpp"
#include "routing/identifiers.hpp"
#include "routing/sql/lookup_cache.hpp"

namespace hihooi::actors {

/// What a lane has learned about lookups under one catalog. It forgets when it is full.
class lookup_memory {
 public:
  routing::sql::lookup_cache& shapes() { return shapes_; }

  /// The primary has let such a client run such a statement. `description` is the body of its
  /// RowDescription, or empty if the client asked for none.
  void add_success(const std::string& client_and_shape, std::string description);

  /// The description, or null if there was no success.
  const std::string* find_success(const std::string& client_and_shape) const;

  /// A replica has declined what `subject` stands for. That holds for a while.
  void add_refusal(incarnation replica, std::uint64_t subject, std::string reason);
  const std::string* find_refusal(incarnation replica, std::uint64_t subject) const;

 private:
  struct refusal {
    std::string reason;
    steady_time until;
  };

  routing::sql::lookup_cache shapes_;
  absl::flat_hash_map<std::string, std::string> successes_;
  std::size_t success_bytes_ = 0;
  absl::flat_hash_map<std::pair<incarnation, std::uint64_t>, refusal> refusals_;
};

}  // namespace hihooi::actors
