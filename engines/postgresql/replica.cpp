#include "engines/postgresql/replica.hpp"

#include <fmt/format.h>

#include "engines/postgresql/catalog.hpp"
#include "engines/postgresql/ddl_log.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/partial.hpp"
#include "engines/postgresql/seeding.hpp"
#include "engines/postgresql/upgrade.hpp"
#include "engines/postgresql/wipe.hpp"

namespace hihooi::engines::postgresql {
namespace {

// Objects that initdb makes have OIDs below 16384.
constexpr const char* first_object = R"(
  SELECT type || ' ' || identity FROM (
    SELECT CASE relkind WHEN 'r' THEN 1 ELSE 2 END, tableoid, oid FROM pg_class
    UNION ALL SELECT 3, tableoid, oid FROM pg_extension
    UNION ALL SELECT 4, tableoid, oid FROM pg_proc
    UNION ALL SELECT 4, tableoid, oid FROM pg_type
    UNION ALL SELECT 4, tableoid, oid FROM pg_foreign_data_wrapper
    UNION ALL SELECT 4, tableoid, oid FROM pg_publication
    UNION ALL SELECT 5, tableoid, oid FROM pg_namespace WHERE nspname !~ '^(pg_|public$)'
    UNION ALL SELECT 0, 'pg_largeobject'::regclass, oid FROM pg_largeobject_metadata
  ) _(rank, catalog, oid), pg_identify_object(catalog, oid, 0)
  WHERE (oid >= 16384 OR rank = 0) AND coalesce(schema, '') !~ '^pg_(toast|temp)'
  ORDER BY rank, oid LIMIT 1)";

// Before its first capture, only our own connection tells a primary from an empty database.
constexpr const char* primary_connections = R"(
  SELECT FROM pg_stat_activity
  WHERE datname = current_database() AND application_name = 'hihooi primary')";

replica_position position_in(const result& progress) {
  return {history_id{progress.number(0, 0)}, epoch{progress.number(0, 1)},
          tsid{progress.number(0, 2)}};
}

class replica_connection final : public replica, public partial::divisible_replica {
 public:
  replica_connection(const config::database_url& url, std::stop_token stop)
      : database_(url, "replica", std::move(stop)) {}

  replica_contents inspect() override {
    using kind = replica_contents::kind;
    check_server(database_, "replica");
    const installed_as installed = find_installation(database_);
    if (installed == installed_as::primary ||
        (installed == installed_as::nothing && database_.run(primary_connections).rows() > 0)) {
      throw failure(fmt::format("the replica {} is a primary", database_.name()),
                    "hihooi uses it as one, or did.",
                    "Give each replica an empty database of its own.");
    }
    if (installed != installed_as::replica) {
      const std::string example = foreign_object(database_);
      return {example.empty() ? kind::empty : kind::foreign, example};
    }
    const result progress =
        database_.run("SELECT history, epoch, applied, cluster_id FROM hihooi.progress");
    return {.what = progress.text().empty() ? kind::unfinished : kind::seeded,
            .cluster_id = progress.text(0, 3),
            .position = position_in(progress)};
  }

  void seed(const seed_source& source, const seed_listener& report) override {
    load(source, report, {});
  }

  std::string note() override { return read_note(database_); }

  void seed_part(const seed_source& source, const seed_listener& report,
                 const routing::holdings& /*held*/, const std::string& note) override {
    load(source, report, note);
  }

  void finish_seed(const replica_position& position) override {
    database_.run(fmt::format("UPDATE hihooi.progress SET history = {}, epoch = {}, applied = {}",
                              number(position.history), number(position.leader),
                              number(position.applied)));
  }

  replica_position claim(incarnation mine) override {
    claim_ = std::to_string(number(mine));
    durable_.reset();
    end_appliers(database_);
    upgrade_replica(database_);
    const result progress = database_.run(
        fmt::format("LOCK hihooi.progress IN EXCLUSIVE MODE; "
                    "DELETE FROM hihooi.claim; INSERT INTO hihooi.claim VALUES ('{}'); "
                    "SELECT history, epoch, applied FROM hihooi.progress",
                    claim_));
    if (progress.text().empty()) {
      throw failure(fmt::format("the replica {} is not seeded", database_.name()));
    }
    return position_in(progress);
  }

  tsid make_durable() override {
    // Committing a message flushes the log, and with it every earlier commit.
    const result state = database_.run(
        "SELECT applied, hihooi.incarnation(), CASE WHEN applied::text <> $1 "
        "THEN pg_logical_emit_message(true, 'hihooi', 'flush') END FROM hihooi.progress",
        {durable_ ? std::to_string(number(*durable_)) : ""});
    if (claim_.empty() || state.text(0, 1) != claim_) {
      throw unreachable(
          fmt::format("the replica {} has restarted, or has another extractor", database_.name()));
    }
    durable_ = tsid{state.number()};
    return *durable_;
  }

  routing::object_ids load_object_ids() override {
    return postgresql::load_object_ids(database_.native());
  }

  std::vector<table_id> ordered_tables() override {
    const result tables = database_.run("SELECT nspname, relname FROM hihooi.ordered_tables");
    std::vector<table_id> ids;
    ids.reserve(tables.rows() + 1);
    // Each survey sets sequences, and undoes a later one if it comes after that.
    ids.push_back(table_id_of(survey_table().schema, survey_table().name));
    for (int row = 0; row < tables.rows(); ++row) {
      ids.push_back(table_id_of(tables.text(row, 0), tables.text(row, 1)));
    }
    return ids;
  }

 private:
  void load(const seed_source& source, const seed_listener& report, const std::string& note) {
    const replica_contents contents = inspect();
    if (contents.what == replica_contents::kind::foreign) {
      throw failure(
          fmt::format("the replica {} holds data that hihooi did not put there", database_.name()),
          fmt::format("It has the {}.", contents.example), "Use an empty database.");
    }
    seed_reader seed(source, seed_engine_name);
    const seed_facts facts = seed_facts::read(seed);
    if (contents.what != replica_contents::kind::empty && contents.cluster_id != facts.cluster_id) {
      throw failure(fmt::format("the replica {} belongs to another primary", database_.name()), {},
                    "Use an empty database.");
    }
    load_seed(facts, seed, database_.url(), database_.stop_token(), report, note);
  }

  connection database_;
  std::string claim_;
  std::optional<tsid> durable_;
};

}  // namespace

std::string foreign_object(connection& database) {
  const result found = database.run(first_object);
  return found.rows() == 0 ? "" : found.text();
}

std::unique_ptr<replica> open_replica(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<replica_connection>(url, std::move(stop));
}

}  // namespace hihooi::engines::postgresql
