#include <fmt/format.h>

#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/partial.hpp"
#include "engines/mariadb/requirements.hpp"
#include "engines/mariadb/roles.hpp"
#include "engines/mariadb/seeding.hpp"

namespace hihooi::engines::mariadb {
namespace {

using kind = replica_contents::kind;

/// Of the whole server, since seeding replaces its accounts.
constexpr const char* first_object = R"(
  SELECT CONCAT('the ', what, ' ', home, '.', name) FROM (
    SELECT 'table' AS what, table_schema AS home, table_name AS name FROM information_schema.tables
    UNION ALL SELECT 'routine', db, name FROM mysql.proc
    UNION ALL SELECT 'event', db, name FROM mysql.event) AS objects
  WHERE home NOT IN ('hihooi', 'information_schema', 'mysql', 'performance_schema', 'sys') LIMIT 1)";

class mariadb_replica final : public replica, public partial::divisible_replica {
 public:
  mariadb_replica(const database_url& url, const std::stop_token& stop) : server_(url, stop) {}

  replica_contents inspect() override {
    check_server(server_);
    // Asked first: an applier that ends after this has stored its position.
    const bool has_applier = server_.is_locked(applier_lock);
    const std::optional<server_state> state = read_state(server_);
    if (state && state->is_primary) {
      throw failure(fmt::format("the replica {} is on a primary's server", server_.place()),
                    "hihooi uses it as one, or did.", "Give each replica a server of its own.");
    }
    if (server_.text("SELECT @@event_scheduler") == "ON") {
      throw failure(fmt::format("the replica {} runs events", server_.place()),
                    "They would repeat what the primary's have done.",
                    "Set event_scheduler = OFF there.");
    }
    if (state) {
      const bool is_whole = state->history != history_id{} && (!state->is_altering || has_applier);
      return {is_whole ? kind::seeded : kind::unfinished, {}, state->cluster_id, state->position()};
    }
    const std::vector<fields> objects = server_.run(first_object);
    if (objects.empty()) return {};
    return {.what = kind::foreign, .example = objects[0][0]};
  }

  void seed(const seed_source& source, const seed_listener& report) override {
    load(source, report, {});
  }

  std::string note() override { return read_note(server_); }

  void seed_part(const seed_source& source, const seed_listener& report,
                 const routing::holdings& /*held*/, const std::string& note) override {
    load(source, report, note);
  }

  void finish_seed(const replica_position& position) override {
    server_.run(fmt::format(
        "UPDATE hihooi.state SET history = {}, leader = {}, applied = {} WHERE NOT is_primary",
        number(position.history), number(position.leader), number(position.applied)));
    server_.sync();
  }

  replica_position claim(incarnation mine) override {
    server_.end_holder_of(applier_lock);
    const replica_contents contents = inspect();
    if (contents.what != kind::seeded) {
      throw failure(
          fmt::format("the replica {} is not seeded, or a schema change there was interrupted",
                      server_.place()));
    }
    server_.run("SET GLOBAL read_only = ON");
    server_.run("DELETE FROM hihooi.incarnation");
    server_.run(fmt::format("INSERT INTO hihooi.incarnation VALUES ({})", number(mine)));
    claim_ = mine;
    durable_.reset();
    return contents.position;
  }

  tsid make_durable() override {
    const std::vector<fields> found = server_.run(fmt::format(
        "SELECT applied FROM hihooi.state, hihooi.incarnation WHERE id = {}", number(claim_)));
    if (found.empty()) {
      throw unreachable(
          fmt::format("the replica {} was restarted or claimed by another", server_.place()));
    }
    const tsid applied{number_in(found[0][0])};
    if (applied != durable_) server_.sync();
    durable_ = applied;
    return applied;
  }

  routing::object_ids load_object_ids() override { return {}; }

  /// None needs naming: the one applier keeps all changes in order.
  std::vector<table_id> ordered_tables() override { return {}; }

 private:
  void load(const seed_source& source, const seed_listener& report, const std::string& note) {
    seed_reader seed{source, seed_engine_name};
    const std::string cluster_id = seed.item();
    const replica_contents contents = inspect();
    if (contents.what != kind::empty && contents.cluster_id != cluster_id) {
      throw failure(fmt::format("the replica {} holds other data", server_.place()),
                    contents.example.empty() ? "It belongs to another cluster."
                                             : fmt::format("Its server has {}.", contents.example),
                    "Name a server that has no tables.");
    }
    load_seed(server_, cluster_id, seed, report, note);
  }

  own_connection server_;
  incarnation claim_{};
  std::optional<tsid> durable_;
};

}  // namespace

std::unique_ptr<replica> open_replica(const database_url& url, const std::stop_token& stop) {
  return std::make_unique<mariadb_replica>(url, stop);
}

}  // namespace hihooi::engines::mariadb
