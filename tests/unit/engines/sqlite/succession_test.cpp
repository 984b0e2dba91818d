#include <catch2/catch.hpp>

#include "engines/sqlite/write_gate.hpp"
#include "tests/unit/engines/sqlite/rig.hpp"

namespace hihooi::sqlite_test {
namespace {

using Catch::Contains;
using kind = engines::replica_contents::kind;

constexpr const char* create_tables =
    "CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT, n UNIQUE); CREATE TABLE audit (id); "
    "CREATE TRIGGER noted AFTER INSERT ON t BEGIN INSERT INTO audit VALUES (new.id); END";

/// Promotes the replica with what it has applied, and exchanges the two.
void promote(cluster& pair) {
  const engines::resume_point tail{pair.applied.history, pair.position, epoch{40}};
  pair.stream.reset();
  pair.applier.reset();
  CHECK(pair.replica->open_succession({})->check_promotion().empty());
  for (int i = 0; i < 2; ++i) pair.replica->open_succession({})->promote(tail);
  CHECK(pair.replica->open_succession({})->is_promoted());
  std::swap(pair.primary, pair.replica);
  pair.stream = pair.primary->open_capture(tail, {});
  REQUIRE(pair.stream->history() == tail.history);
  CHECK(pair.stream->start() == tail.position);
  CHECK(pair.stream->leader() > tail.leader);
}

}  // namespace

TEST_CASE("SQLite files change places, and the history goes on", "[sqlite][succession]") {
  cluster pair;
  client{*pair.primary}.run(create_tables);
  for (const std::string expected : {"1", "3", "5"}) {
    client writer{*pair.primary};
    CHECK(writer.rows("INSERT INTO t (n) VALUES (1) RETURNING id") == expected);
    // It uses up a value, and changes no row.
    writer.run("INSERT OR IGNORE INTO t (n) VALUES (1); DELETE FROM t");
    const auto old = pair.primary->open_succession({});
    old->stop_writes();
    CHECK(writer.rows("INSERT INTO t (n) VALUES (2)") == "25006");
    pair.catch_up();
    promote(pair);
    old->retire();
    old->demote(pair.applied);
    CHECK(writer.rows("INSERT INTO t (n) VALUES (2)") == "25006");
    CHECK(pair.replica->open_replica({})->inspect().what == kind::seeded);
    pair.applier = pair.replica->open_applier({});
    CHECK(pair.primary_digests() == pair.replica_digests());
  }
  CHECK(client{*pair.primary}.rows("SELECT * FROM audit") == "1 3 5");
}

TEST_CASE("a retired SQLite primary takes no writes until it is seeded", "[sqlite][succession]") {
  cluster pair;
  client writer{*pair.primary};
  writer.run(create_tables);
  const auto old = pair.primary->open_succession({});
  old->stop_writes();
  old->allow_writes();
  CHECK(writer.rows("INSERT INTO t (n) VALUES (1) RETURNING id") == "1");
  writer.run("DELETE FROM t");
  CHECK_THROWS_WITH(old->demote(pair.applied), Contains("not retired"));
  pair.catch_up();
  promote(pair);
  CHECK(client{*pair.primary}.rows("INSERT INTO t (n) VALUES (1) RETURNING id") == "2");

  old->retire();
  CHECK(writer.rows("DELETE FROM audit") == "25006");
  CHECK(writer.rows("VACUUM") == "25006");
  CHECK(writer.rows("SELECT * FROM audit") == "1");
  CHECK_THROWS_WITH(old->allow_writes(), Contains("retired"));
  CHECK_THROWS_WITH(pair.replica->open_capture({}, {}), Contains("retired"));
  CHECK_THROWS_AS(pair.seed(), failure);
  old->demote({});
  old->retire();
  CHECK(pair.replica->open_replica({})->inspect().what == kind::unfinished);
  CHECK_THROWS_WITH(old->check_promotion(), Contains("not a seeded replica"));
  pair.seed();
  CHECK(pair.primary_digests() == pair.replica_digests());

  old->make_standalone();
  old->make_standalone();
  CHECK(pair.replica->open_replica({})->inspect().what == kind::foreign);
}

TEST_CASE("a SQLite primary of format 1 keeps its history", "[sqlite][succession]") {
  cluster pair;
  client{*pair.primary}.run(create_tables);
  pair.catch_up();
  pair.stream.reset();
  {
    namespace sqlite = engines::sqlite;
    const std::filesystem::path file = pair.folder / "primary.db";
    sqlite::connection database{file, sqlite::own_supervision(file, {})};
    const auto gate = sqlite::write_gate::of(file);
    const sqlite::write_turn turn{*gate, database, ""};
    database.run("ALTER TABLE hihooi_primary DROP standing");
    database.run("UPDATE hihooi_primary SET format = 1");
  }
  pair.reopen_capture();
  CHECK(pair.stream->history() == pair.applied.history);
  pair.primary->open_succession({})->retire();
  CHECK_THROWS_WITH(pair.stream->poll(std::chrono::seconds{10}), Contains("retired"));
}

}  // namespace hihooi::sqlite_test
