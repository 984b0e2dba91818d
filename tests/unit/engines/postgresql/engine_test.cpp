#include <catch2/catch.hpp>

#include <future>

#include "engines/postgresql/postgresql.hpp"
#include "tests/unit/engines/postgresql/replicated_pair.hpp"

namespace hihooi::engines::postgresql::testing {
namespace {

using Catch::Contains;
using kind = replica_contents::kind;

constexpr const char* create_acct =
    "CREATE TABLE acct (id int PRIMARY KEY, bal int); INSERT INTO acct VALUES (1, 10)";

std::vector<captured> with_changes(std::vector<captured> parts) {
  std::erase_if(parts, [](const captured& part) { return part.content.changes.empty(); });
  return parts;
}

std::vector<buffer::tstate_part> as_parts(const std::vector<captured>& all) {
  std::vector<buffer::tstate_part> parts;
  parts.reserve(all.size());
  for (const captured& part : all) parts.push_back({.content = part.content});
  return parts;
}

void wait_until_blocked(test_database& database) {
  while (database.run("SELECT FROM pg_locks WHERE NOT granted").rows() == 0) {
    database.run("SELECT pg_sleep(0.01)");
  }
}

}  // namespace

TEST_CASE("capture gives keys, tokens and bounded parts", "[postgresql]") {
  replicated_pair pair;
  pair.primary_database.run(create_acct);
  pair.attach();
  pair.primary_database.run(
      "UPDATE acct SET bal = 11; SELECT pg_logical_emit_message(true, 'hihooi', m) "
      "FROM unnest('{18446744073709551615, 12x, -1, \"\"}'::text[]) m");
  const std::vector<captured> small = with_changes(pair.capture());
  REQUIRE(small.size() == 1);
  CHECK(small[0].tokens == std::vector{commit_token{UINT64_MAX}});
  CHECK(small[0].commit_time_us > 1'600'000'000'000'000);
  CHECK(small[0].content.tables ==
        std::vector<buffer::shared_layout>{
            {"public", "acct", {{"id", "integer", true}, {"bal", "integer", false}}}});

  pair.primary_database.run("INSERT INTO acct SELECT generate_series(2, 50000)");
  const std::vector<captured> large = with_changes(pair.capture());
  CHECK(large.size() > 2);
  CHECK(std::ranges::count(large, true, &captured::last) == 1);

  pair.primary_database.run(
      "CREATE TEMP TABLE t (a int); DROP TABLE t; SELECT hihooi.before_commit()");
  pair.primary_side->capture_untriggered_changes();
  CHECK(with_changes(pair.capture()).empty());
}

TEST_CASE("capture resumes exactly, or starts a new history", "[postgresql]") {
  replicated_pair pair;
  pair.primary_database.run(create_acct);
  CHECK(pair.primary_side->cluster_id().empty());
  pair.attach();
  CHECK(pair.primary_side->cluster_id() == pair.replica_side->inspect().cluster_id);
  pair.primary_database.run("UPDATE acct SET bal = 1");
  pair.primary_database.run("UPDATE acct SET bal = 2");
  const std::vector<captured> commits = with_changes(pair.capture());
  const resume_point archived{pair.stream->history(), commits.at(0).position};
  const epoch leader = pair.stream->leader();
  const auto reopen = [&] {
    pair.stream.reset();
    pair.stream = pair.primary_engine->open_capture(archived, {});
    return pair.stream->history();
  };

  SECTION("nothing is missed") {
    REQUIRE(reopen() == archived.history);
    CHECK(pair.stream->leader() > leader);
    std::vector<captured> again;
    while (again.empty()) again = with_changes(pair.stream->poll(std::chrono::seconds{1}));
    CHECK(again.at(0).position == commits.at(1).position);
    CHECK(again.at(0).content == commits.at(1).content);
    CHECK_THROWS_WITH(pair.primary_engine->open_capture(archived, {}), Contains("another hihooi"));
  }
  SECTION("the slot is past the archive") {
    pair.stream->confirm(commits.at(1).position);
    CHECK(reopen() != archived.history);
  }
  SECTION("a trigger was disabled") {
    pair.primary_database.run(R"(ALTER EVENT TRIGGER "0_hihooi_end" DISABLE)");
    CHECK(reopen() != archived.history);
  }
  SECTION("the schema is of a newer format") {
    pair.primary_database.run("UPDATE hihooi.format SET version = version + 1");
    CHECK_THROWS_WITH(reopen(), Contains("a newer hihooi"));
  }
}

TEST_CASE("a replica that is not ours to fill is refused untouched", "[postgresql]") {
  replicated_pair pair;
  CHECK(pair.replica_side->inspect().what == kind::empty);

  SECTION("it holds data") {
    pair.replica_database.run(create_acct);
    CHECK(pair.replica_side->inspect().example == "table public.acct");
    CHECK_THROWS_WITH(pair.attach(), Contains("did not put there"));
    CHECK(pair.replica_database.run("TABLE acct").rows() == 1);
  }
  SECTION("it is the primary, before any capture") {
    CHECK_THROWS_WITH(pair.primary_engine->open_replica({})->inspect(), Contains("is a primary"));
  }
  SECTION("it is the primary, or another primary's replica") {
    pair.attach();
    CHECK_THROWS_WITH(pair.primary_engine->open_replica({})->inspect(), Contains("is a primary"));
    CHECK_THROWS_WITH(pair.replica_engine->open_primary({})->check(), Contains("is a replica"));
    replicated_pair other;
    other.replica_side = pair.replica_engine->open_replica({});
    CHECK_THROWS_WITH(other.attach(), Contains("another primary"));
  }
  SECTION("it sorts differently") {
    const test_database other(server::second, "TEMPLATE template0 LOCALE 'C'");
    pair.replica_side = postgresql::make_engine(other.url())->open_replica({});
    CHECK_THROWS_WITH(pair.attach(), Contains("another encoding or collation"));
    CHECK(pair.replica_side->inspect().what == kind::empty);
  }
}

TEST_CASE("a login that is no superuser is refused", "[postgresql]") {
  test_database database;
  database.run("CREATE ROLE modest LOGIN PASSWORD 'p w&=%'");
  config::database_url url = database.url();
  url.user = "modest";
  url.password = "p w&=%";
  CHECK_THROWS_WITH(postgresql::make_engine(url)->open_primary({})->check(), Contains("superuser"));

  const auto superuser = postgresql::make_engine(database.url())->open_primary({});
  CHECK(superuser->find_login("modest").kind == login_secret::method::scram);
  CHECK(superuser->find_login("\xff").kind == login_secret::method::unknown);
  database.run("ALTER ROLE modest VALID UNTIL '2001-01-01'");
  CHECK(superuser->find_login("modest").kind == login_secret::method::unknown);
}

TEST_CASE("a replica can share the primary's server, in any encoding", "[postgresql]") {
  const std::string encoding = GENERATE("SQL_ASCII", "LATIN1");
  replicated_pair pair(server::first, "TEMPLATE template0 LOCALE 'C' ENCODING " + encoding);
  pair.primary_database.run(R"(CREATE TABLE t AS SELECT E'\351' AS v)");
  pair.attach();
  pair.primary_database.run("CREATE ROLE shared; GRANT ALL ON t TO shared; INSERT INTO t TABLE t");
  pair.primary_database.run("ALTER ROLE shared LOGIN");
  pair.catch_up();
  pair.require_exact();
  CHECK(pair.replica_database.run("SELECT rolcanlogin FROM pg_roles WHERE rolname = 'shared'")
            .flag());
  pair.primary_database.run("REVOKE ALL ON t FROM shared");
  pair.catch_up();
  pair.primary_database.run("DROP ROLE shared");
}

TEST_CASE("a snapshot that DDL has overtaken seeds nothing", "[postgresql]") {
  replicated_pair pair;
  pair.primary_database.run(create_acct);
  pair.primary_database.run("CREATE VIEW v AS SELECT 1 AS a");
  pair.stream = pair.primary_engine->open_capture({}, {});
  const std::unique_ptr<snapshot> source = pair.primary_engine->open_primary_snapshot({});
  pair.primary_database.run(GENERATE("TRUNCATE acct", "ALTER TABLE acct ALTER bal TYPE bigint",
                                     "CREATE OR REPLACE VIEW v AS SELECT 2 AS a"));
  CHECK_THROWS_AS(pair.replica_side->seed(seed_of(*source), [](const seed_progress&) {}), failure);
  CHECK(pair.replica_side->inspect().what == kind::empty);
}

TEST_CASE("the position and the claim fence off other appliers", "[postgresql]") {
  replicated_pair pair;
  pair.primary_database.run(create_acct);
  pair.attach();
  pair.primary_database.run("UPDATE acct SET bal = 11");
  const std::vector<buffer::tstate_part> parts = as_parts(pair.capture());
  const replica_position after{pair.position.history, pair.position.leader, tsid{1}};
  pair.writer->apply(parts, false);

  SECTION("a commit needs the stored position") {
    CHECK_THROWS_WITH(pair.writer->commit(tsid{7}, after), Contains("not at TSID 7"));
    CHECK(pair.replica_database.run("SELECT bal FROM acct").number() == 10);
    pair.writer->apply(parts, false);
    pair.writer->commit(tsid{0}, after);
    CHECK(pair.replica_side->claim(incarnation{UINT64_MAX}).applied == tsid{1});
    CHECK(pair.replica_side->make_durable() == tsid{1});
    CHECK(pair.replica_database.run("SELECT hihooi.incarnation()").number() == UINT64_MAX);
    pair.replica_engine->open_replica({})->claim(incarnation{2});
    CHECK_THROWS_AS(pair.replica_side->make_durable(), unreachable);
  }
  SECTION("a claim ends an open transaction") {
    CHECK(pair.replica_side->claim(incarnation{1}).applied == tsid{0});
    CHECK_THROWS_AS(pair.writer->commit(tsid{0}, after), unreachable);
  }
  SECTION("only an applier that is alone waits, and only until it is stopped") {
    std::stop_source stop;
    const std::unique_ptr<applier> second = pair.replica_engine->open_applier(stop.get_token());
    CHECK_THROWS_AS(second->apply(parts, false), apply_blocked);
    auto waiting = std::async(std::launch::async, [&] { second->apply(parts, true); });
    wait_until_blocked(pair.replica_database);
    stop.request_stop();
    CHECK_THROWS_AS(waiting.get(), unreachable);
  }
}

TEST_CASE("a migration waits for a client's read", "[postgresql]") {
  replicated_pair pair;
  pair.primary_database.run(create_acct);
  pair.attach();
  pair.replica_database.run("BEGIN; TABLE acct");
  pair.primary_database.run("ALTER TABLE acct ADD UNIQUE (bal)");
  const std::vector<buffer::tstate_part> parts = as_parts(pair.capture());
  auto migration = std::async(std::launch::async, [&] { pair.writer->apply(parts, true); });
  wait_until_blocked(pair.replica_database);
  pair.replica_database.run("TABLE acct; COMMIT");
  migration.get();
  pair.writer->commit(tsid{0}, pair.position);
  CHECK(pair.replica_side->ordered_tables() ==
        std::vector{table_id_of("hihooi", "surveys"), table_id_of("public", "acct")});
}

TEST_CASE("a write that spans a schema's rename reaches no other table", "[postgresql]") {
  replicated_pair pair;
  pair.primary_database.run("CREATE SCHEMA live CREATE TABLE t (n int)");
  pair.attach();
  connection writer(pair.primary_database.url(), "test", {});
  writer.run("BEGIN; INSERT INTO live.t VALUES (1)");
  pair.primary_database.run("ALTER SCHEMA live RENAME TO old; CREATE SCHEMA live");
  pair.primary_database.run("CREATE TABLE live.t (n int)");
  writer.run("COMMIT");
  CHECK_THROWS_WITH(pair.catch_up(), Contains("cannot reproduce"));
  pair.seed();
  pair.primary_database.run("INSERT INTO old.t VALUES (2)");
  pair.catch_up();
  pair.require_exact();
}

TEST_CASE("concurrent changes of roles neither block nor undo each other", "[postgresql]") {
  const std::string level = GENERATE("READ COMMITTED", "SERIALIZABLE");
  const std::string one = quote_name("one " + level);
  const std::string two = quote_name("two " + level);
  replicated_pair pair;
  pair.attach();
  connection other(pair.primary_database.url(), "test", {});
  const auto create = [&](const std::string& role) {
    return "BEGIN ISOLATION LEVEL " + level + "; CREATE ROLE " + role + "; CREATE SCHEMA " + role +
           " AUTHORIZATION " + role + "; CREATE TABLE " + role + ".t (id int NOT NULL); " +
           "ALTER TABLE " + role + ".t ADD PRIMARY KEY (id); SELECT hihooi.before_commit()";
  };
  pair.primary_database.run(create(one));
  other.run(create(two));
  other.run("COMMIT");
  pair.primary_database.run("COMMIT");
  pair.catch_up();
  pair.require_exact();
}

}  // namespace hihooi::engines::postgresql::testing
