#include "tests/unit/engines/postgresql/replicated_pair.hpp"

#include <catch2/catch.hpp>

#include <algorithm>
#include <fstream>
#include <set>
#include <utility>

#include "engines/postgresql/postgresql.hpp"
#include "engines/postgresql/programs.hpp"

CATCH_TRANSLATE_EXCEPTION(const hihooi::failure& error) {
  return error.one_line();
}

namespace hihooi::engines::postgresql::testing {
namespace {

using lines = std::multiset<std::string>;

lines definitions_of(const config::database_url& url) {
  const scratch_folder folder;
  run_program(
      "pg_dump",
      {.command = {find_program("pg_dump"), "--schema-only", "--exclude-schema=hihooi",
                   "--no-publications", "--no-tablespaces", connection_uri(url, "test", "")},
       .environment = {{"PGPASSWORD", url.password}},
       .output = folder.path() / "dump"},
      {});
  std::ifstream dump(folder.path() / "dump");
  lines found;
  for (std::string line; std::getline(dump, line);) {
    // Replicas have no event triggers, and keep other triggers from firing.
    const bool differs_by_design = line.find("EVENT TRIGGER") != std::string::npos ||
                                   line.starts_with("   EXECUTE FUNCTION") ||
                                   line.find("ABLE ALWAYS ") != std::string::npos ||
                                   line.find("ENABLE REPLICA ") != std::string::npos ||
                                   line.find(" DISABLE ") != std::string::npos;
    if (!line.empty() && !line.starts_with("--") && line[0] != '\\' && !differs_by_design) {
      found.insert(line);
    }
  }
  return found;
}

/// Takes out of both the constraints that hihooi.mute_checks() has made true on the replica.
void forget_muted_checks(lines& primary, lines& replica) {
  for (const std::string& line : lines(replica)) {
    const std::size_t muted = line.find(" CHECK ((('muted by hihooi'");
    if (muted == std::string::npos) continue;
    const std::string start = line.substr(0, muted) + " CHECK (";
    const auto original = primary.lower_bound(start);
    if (original == primary.end() || !original->starts_with(start)) continue;
    primary.erase(original);
    replica.erase(replica.find(line));
  }
}

std::vector<std::string> missing_from(const lines& these, const lines& those) {
  std::vector<std::string> missing;
  std::ranges::set_difference(those, these, std::back_inserter(missing));
  return missing;
}

lines contents_of(snapshot& state) {
  lines found;
  for (const table_digest& digest : state.digests()) {
    found.insert(digest.table + " (" + digest.columns + ") " + std::to_string(digest.rows) + " " +
                 digest.hash);
  }
  return found;
}

bool changes_schema(const buffer::change_list& content) {
  return std::ranges::any_of(content.changes, [](const buffer::change& change) {
    return std::holds_alternative<buffer::schema_change>(change);
  });
}

}  // namespace

replicated_pair::replicated_pair(server replica_server, const std::string& create_options)
    : primary_database(server::first, create_options),
      replica_database(replica_server, create_options),
      primary_engine(postgresql::make_engine(primary_database.url())),
      replica_engine(postgresql::make_engine(replica_database.url())),
      primary_side(primary_engine->open_primary({})),
      replica_side(replica_engine->open_replica({})) {}

void replicated_pair::attach() {
  stream = primary_engine->open_capture({}, {});
  reached_ = stream->start();
  seed();
}

void replicated_pair::seed() {
  const std::unique_ptr<snapshot> source = primary_engine->open_primary_snapshot({});
  replica_side->seed(seed_of(*source), [](const seed_progress&) {});
  seeded_to_ = source->position();
  position = {stream->history(), stream->leader(), position.applied};
  replica_side->finish_seed(position);
  writer = replica_engine->open_applier({});
}

std::vector<captured> replicated_pair::capture() {
  const source_position fence = primary_side->fence();
  std::vector<captured> all;
  for (int silences = 0; reached_ < fence;) {
    std::vector<captured> arrived = stream->poll(std::chrono::seconds{1});
    if (arrived.empty() && ++silences == 60) FAIL("the stream does not reach the fence");
    if (!arrived.empty()) reached_ = arrived.back().position;
    std::ranges::move(arrived, std::back_inserter(all));
  }
  return all;
}

void replicated_pair::catch_up() {
  std::vector<buffer::tstate_part> batch;
  const auto apply_batch = [&] {
    writer->apply(std::exchange(batch, {}), true);
    writer->commit(position.applied, {position.history, position.leader, next(position.applied)});
    position.applied = next(position.applied);
  };
  std::size_t transaction_start = 0;
  bool ends_batch = false;
  for (captured& part : capture()) {
    ends_batch = ends_batch || changes_schema(part.content);
    batch.push_back({.content = std::move(part.content)});
    if (!part.last) continue;
    if (part.position <= seeded_to_) batch.resize(transaction_start);
    if (std::exchange(ends_batch, false)) apply_batch();
    transaction_start = batch.size();
  }
  apply_batch();
}

void replicated_pair::require_exact() {
  lines expected = definitions_of(primary_database.url());
  lines found = definitions_of(replica_database.url());
  forget_muted_checks(expected, found);
  expected.merge(contents_of(*primary_engine->open_replica_snapshot({})));
  found.merge(contents_of(*replica_engine->open_replica_snapshot({})));
  const std::vector<std::string> lacking = missing_from(found, expected);
  const std::vector<std::string> extra = missing_from(expected, found);
  CAPTURE(lacking, extra);
  REQUIRE((lacking.empty() && extra.empty()));
}

}  // namespace hihooi::engines::postgresql::testing
