#pragma once

#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "actors/session/backend/database.hpp"
#include "actors/session/backend/oid_translation.hpp"
#include "actors/session/replica/lookup_memory.hpp"
#include "actors/session/state/type_numbers.hpp"
#include "config/settings.hpp"
#include "routing/balancer.hpp"
#include "routing/holdings.hpp"
#include "routing/sql/catalog_index.hpp"

namespace hihooi::actors {

class engine_directory;

/// A replica in one incarnation. A read holds it while it runs, so it may outlive its place in the
/// cluster.
class replica_target {
 public:
  replica_target(event_loop& loop, role_services& services, const config::replica_settings& replica,
                 std::shared_ptr<const engines::engine> engine, incarnation current,
                 std::size_t pool_size)
      : server(loop, services, replica, std::move(engine), pool_size), expected(current) {}

  void set_objects(std::shared_ptr<const routing::object_ids> primary,
                   std::shared_ptr<const routing::object_ids> replica);
  std::shared_ptr<const oid_translation> translation();

  /// Logs why a client could not use it, at most once in a while.
  void complain(const std::string& why);

  database server;  ///< Withdrawn once no TM vouches for it.
  const incarnation expected;
  std::size_t readers = 0;

  /// Of a replica of another engine, whose `server` takes only orders and where clients have no
  /// login.
  struct mixed_parts {
    database native;  ///< Takes that engine's own SQL.
    credentials login;
  };
  std::unique_ptr<mixed_parts> mixed;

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
    std::shared_ptr<const routing::holdings> held;
  };

  struct update {
    std::uint64_t number = 0;
    config::replica_settings primary;
    primary_generation generation{};
    bool is_closed = false;  ///< Nothing may stay open on the primary.
    catalog_version version{};
    bool catalog_is_current = false;
    std::shared_ptr<const routing::catalog> catalog;
    std::shared_ptr<const routing::object_ids> objects;
    std::vector<replica_update> replicas;
  };

  cluster_state(event_loop& loop, role_services& services, const config::settings& settings,
                std::shared_ptr<const engine_directory> engines);

  /// Returns whether a database was withdrawn.
  bool apply(update next);

  /// The TM is gone: no replica serves and the catalog is outdated, until the next view.
  void forget_view();

  /// Passes a reload on to each database.
  void reconfigure(std::size_t pool_size);

  std::uint64_t view_number() const { return view_.number; }
  catalog_version version() const { return view_.version; }
  bool catalog_is_current() const { return view_.catalog_is_current; }

  /// Under the current catalog.
  routing::analyzer& analyzer();

  /// These are of the current catalog, which there must be.
  const routing::sql::catalog_index& catalog_index();
  const std::shared_ptr<const routing::catalog>& catalog() const { return view_.catalog; }
  lookup_memory& lookups() { return lookups_; }

  /// Knows only what is built in, for a client whose names may mean something else than the catalog
  /// says.
  routing::analyzer& blind_analyzer() { return *blind_analyzer_; }

  /// Null before the first view. A handover that closes it withdraws it, and puts another here.
  const std::shared_ptr<database>& primary() const { return primary_; }
  const std::shared_ptr<const primary_objects>& objects() const { return shared_objects_; }

  /// The first primary of the present engine, if this role has seen another engine before it.
  primary_generation engine_since() const { return engine_since_; }

  /// Whether a client means the replicated database: by the name that the configuration gives it,
  /// or that any primary since has had for it.
  bool is_replicated(const std::string& database_name) const {
    return replicated_names_.contains(database_name) || replicated_names_.contains("");
  }

  /// By slot; null where a replica serves nothing.
  const std::vector<std::shared_ptr<replica_target>>& replicas() const { return replicas_; }

  /// Of the replicas that serve, those of another engine than the primary's, and the others.
  routing::replica_mask mixed_replicas() const { return mixed_replicas_; }
  routing::replica_mask alike_replicas() const { return alike_replicas_; }
  routing::replica_mask lazy_replicas() const { return lazy_replicas_; }

  /// The twin, in any state. It is in none of those, and is no member: it serves only the pair.
  routing::replica_mask twin() const { return twin_; }

  /// By slot, what each partial replica holds, and null for any other. Empty if none is partial.
  /// Valid until the next view.
  const std::vector<const routing::holdings*>& holdings() const { return holdings_; }

  /// A replica in any state, as of the last view.
  struct member {
    routing::replica_slot slot = 0;
    bool is_mixed = false;
  };
  const std::map<std::string, member>& members() const { return members_; }
  const config::database_url& primary_url() const { return view_.primary.url; }

  routing::balancer& balancer() { return balancer_; }

  /// The reads and snapshots on each replica, withdrawn ones included.
  std::map<std::string, std::uint64_t> readers() const;

 private:
  bool follow_primary(const update& next);
  bool follow_replicas();
  std::shared_ptr<replica_target> make_target(const replica_update& replica);
  void withdraw(std::shared_ptr<replica_target>& target);

  event_loop& loop_;
  role_services& services_;
  std::shared_ptr<const engine_directory> engines_;
  std::size_t pool_size_;
  update view_;
  std::optional<routing::analyzer> analyzer_;
  std::optional<routing::analyzer> blind_analyzer_;
  std::optional<routing::sql::catalog_index> catalog_index_;
  lookup_memory lookups_;
  bool knows_builtins_ = false;
  primary_generation engine_since_{};
  std::shared_ptr<database> primary_;
  std::shared_ptr<primary_objects> objects_;
  std::shared_ptr<const primary_objects> shared_objects_;  ///< The same, for clients.
  std::set<std::string> replicated_names_;
  std::vector<std::shared_ptr<replica_target>> replicas_;
  std::vector<std::weak_ptr<replica_target>> withdrawn_;
  routing::replica_mask mixed_replicas_ = 0;
  routing::replica_mask alike_replicas_ = 0;
  routing::replica_mask lazy_replicas_ = 0;
  routing::replica_mask twin_ = 0;
  std::vector<const routing::holdings*> holdings_;
  std::map<std::string, member> members_;
  routing::balancer balancer_;
};

}  // namespace hihooi::actors
