#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "actors/session/backend/database.hpp"
#include "actors/session/backend/oid_translation.hpp"
#include "config/settings.hpp"
#include "routing/balancer.hpp"
#include "routing/sql/analyzer.hpp"

namespace hihooi::actors {

/// A replica in one incarnation. A read holds it while it runs, so it may outlive its place in the
/// cluster.
class replica_target {
 public:
  replica_target(event_loop& loop, role_services& services, const config::replica_settings& replica,
                 incarnation current, std::size_t pool_size)
      : server(loop, services, replica.name, replica.url, pool_size), expected(current) {}

  void set_objects(std::shared_ptr<const routing::object_ids> primary,
                   std::shared_ptr<const routing::object_ids> replica);
  std::shared_ptr<const oid_translation> translation();

  /// Logs why a client could not use it, at most once in a while.
  void complain(const std::string& why);

  database server;
  const incarnation expected;
  bool is_withdrawn = false;  ///< The TM no longer vouches for it.

 private:
  std::shared_ptr<const routing::object_ids> primary_objects_;
  std::shared_ptr<const routing::object_ids> replica_objects_;
  std::shared_ptr<const oid_translation> translation_;
  steady_time quiet_until_;
};

/// What the TM has told this session role, and what is derived from it on demand.
class cluster_state {
 public:
  struct replica_update {
    config::replica_settings settings;
    incarnation current{};
    std::shared_ptr<const routing::object_ids> objects;
  };

  struct update {
    std::uint64_t number = 0;
    catalog_version version{};
    bool catalog_is_current = false;
    std::shared_ptr<const routing::catalog> catalog;
    std::shared_ptr<const routing::object_ids> objects;
    std::vector<replica_update> replicas;
  };

  cluster_state(event_loop& loop, role_services& services, const config::settings& settings);

  /// Returns whether a replica was withdrawn.
  bool apply(update next);

  std::uint64_t view_number() const { return view_.number; }
  catalog_version version() const { return view_.version; }
  bool catalog_is_current() const { return view_.catalog_is_current; }

  /// Under the current catalog.
  routing::analyzer& analyzer();

  /// Knows only what is built in, for a client whose names may mean something else than the catalog
  /// says.
  routing::analyzer& blind_analyzer() { return *blind_analyzer_; }

  database& primary() { return primary_; }

  /// By slot; null where a replica serves nothing.
  const std::vector<std::shared_ptr<replica_target>>& replicas() const { return replicas_; }
  routing::balancer& balancer() { return balancer_; }

 private:
  event_loop& loop_;
  role_services& services_;
  std::size_t pool_size_;
  update view_;
  std::optional<routing::analyzer> analyzer_;
  std::optional<routing::analyzer> blind_analyzer_;
  bool knows_builtins_ = false;
  database primary_;
  std::vector<std::shared_ptr<replica_target>> replicas_;
  routing::balancer balancer_;
};

}  // namespace hihooi::actors
