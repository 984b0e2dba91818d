#include <catch2/catch.hpp>

#include <fstream>
#include <sstream>

#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/log_positions.hpp"
#include "tests/unit/engines/postgresql/model_cluster.hpp"

namespace hihooi::engines::postgresql::testing {
namespace {

using Catch::Contains;
using enum server;
using words = std::vector<std::string>;

constexpr const char* create_acct =
    "CREATE TABLE acct (id serial PRIMARY KEY, bal int); INSERT INTO acct (bal) VALUES (10)";

constexpr const char* create_muted_things = R"(
  CREATE TABLE acct (id serial PRIMARY KEY, bal int);
  CREATE TABLE audit (what text);
  CREATE FUNCTION is_fair(n numeric) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RETURN n < 99; END';
  ALTER TABLE acct ADD CONSTRAINT fair CHECK (is_fair(bal) OR bal IS NULL);
  CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
  AS 'BEGIN INSERT INTO public.audit VALUES (tg_name); RETURN NULL; END';
  CREATE TRIGGER always AFTER INSERT ON acct FOR EACH ROW EXECUTE FUNCTION note();
  CREATE TRIGGER never AFTER INSERT ON acct FOR EACH ROW EXECUTE FUNCTION note();
  CREATE RULE echo AS ON DELETE TO acct DO ALSO INSERT INTO audit VALUES ('echo');
  ALTER TABLE acct ENABLE ALWAYS TRIGGER always, ENABLE ALWAYS TRIGGER never;
  ALTER TABLE acct ENABLE REPLICA RULE echo;
  CREATE FUNCTION note_ddl() RETURNS event_trigger LANGUAGE plpgsql
  AS 'BEGIN INSERT INTO public.audit VALUES (tg_tag); END';
  CREATE EVENT TRIGGER watch ON ddl_command_end WHEN TAG IN ('CREATE INDEX', 'CREATE FUNCTION')
  EXECUTE FUNCTION note_ddl();
  ALTER EVENT TRIGGER watch ENABLE ALWAYS;
  INSERT INTO acct (bal) VALUES (10);
  CREATE MATERIALIZED VIEW z AS SELECT count(*) FROM acct;
  CREATE MATERIALIZED VIEW a AS TABLE z;
  CREATE MATERIALIZED VIEW unfilled AS TABLE z WITH NO DATA)";

constexpr const char* change_muted_things = R"(
  ALTER FUNCTION is_fair RENAME TO is_small;
  ALTER TABLE acct DISABLE TRIGGER never, ALTER bal TYPE bigint;
  ALTER TABLE acct RENAME bal TO balance;
  ALTER TRIGGER always ON acct RENAME TO ever;
  CREATE TABLE copied (LIKE acct INCLUDING CONSTRAINTS))";

words live_things(const member& database) {
  return database
      .run(R"(
    SELECT concat_ws(' ', tgname, tgenabled) FROM pg_trigger
    UNION ALL SELECT concat_ws(' ', rulename, ev_enabled) FROM pg_rewrite WHERE rulename = 'echo'
    UNION ALL SELECT concat_ws(' ', evtname, evtenabled, evttags, evtfoid::regproc)
              FROM pg_event_trigger WHERE evtname !~ 'hihooi'
    UNION ALL SELECT concat_ws(' ', conrelid::regclass, conkey, pg_get_constraintdef(oid))
              FROM pg_constraint WHERE connamespace = 'public'::regnamespace
    UNION ALL SELECT concat_ws(' ', relname, relispopulated, relreplident) FROM pg_class
              WHERE relnamespace = 'public'::regnamespace
    UNION ALL SELECT concat_ws(' ', setrole::regrole, setconfig) FROM pg_db_role_setting
              JOIN pg_database d ON d.oid = setdatabase WHERE datname = current_database()
    ORDER BY 1)")
      .first_column();
}

std::string fixture(const std::string& name) {
  const std::ifstream file(HIHOOI_SOURCE_DIR "/tests/unit/engines/postgresql/format_1/" + name);
  REQUIRE(file.is_open());
  std::ostringstream text;
  text << file.rdbuf();
  return text.str();
}

/// A client's connection, with the database's own defaults.
class direct_client {
 public:
  direct_client(const member& database, const std::string& user, const std::string& password) {
    const config::database_url& url = database.storage.url();
    connection_.reset(PQsetdbLogin(url.host.c_str(), std::to_string(url.port).c_str(), nullptr,
                                   nullptr, url.database.c_str(), user.c_str(), password.c_str()));
  }
  explicit direct_client(const member& database)
      : direct_client(database, database.storage.url().user, database.storage.url().password) {}

  bool can(const char* sql) {
    const result answer(PQexec(connection_.get(), sql));
    return PQresultStatus(answer.native()) == PGRES_COMMAND_OK;
  }

 private:
  std::unique_ptr<PGconn, decltype(&PQfinish)> connection_{nullptr, PQfinish};
};

}  // namespace

TEST_CASE("a history continues through one promotion after another", "[postgresql][succession]") {
  model_cluster cluster({first, second, second, first});
  cluster[0].run(create_acct);
  // So that the servers' LSNs and their roles' OIDs are far apart.
  cluster[0].run("CREATE ROLE heir0; SELECT pg_switch_wal(); CREATE ROLE heir1");
  cluster.attach();
  std::vector<std::size_t> replicas{1, 2, 3};
  std::size_t primary = 0;
  for (const std::size_t successor : {1U, 3U, 0U}) {
    cluster.catch_up(replicas);
    cluster.switch_over(successor);
    std::ranges::replace(replicas, successor, std::exchange(primary, successor));
    const std::string role = "heir after " + std::to_string(successor);
    cluster[primary].run("INSERT INTO acct (bal) VALUES (1)");
    cluster[primary].run("CREATE ROLE " + quote_name(role) + " IN ROLE heir0; CREATE SCHEMA " +
                         quote_name(role) + " AUTHORIZATION heir1 CREATE TABLE t (n int)");
    cluster[primary].run("REASSIGN OWNED BY heir1 TO " + quote_name(role) +
                         "; ALTER ROLE heir0 CONNECTION LIMIT " + std::to_string(successor));
    cluster.survey();
    cluster.catch_up(replicas);
    for (const std::size_t index : replicas) {
      cluster.require_exact(index);
      CHECK(cluster[index].text("SELECT tableowner FROM pg_tables WHERE schemaname = " +
                                quote_literal(role)) == role);
      CHECK(cluster[index]
                .run("SELECT rolconnlimit FROM pg_roles WHERE rolname = 'heir0'")
                .number() == successor);
      CHECK(cluster[index].run("SELECT shares_roles FROM hihooi.progress").flag() ==
            (cluster[index].storage.url().port == cluster[primary].storage.url().port));
    }
  }
  CHECK(cluster[0].text("SELECT array_agg(id ORDER BY id) FROM acct") == "{1,2,3,4}");
  cluster.seed(1);
  cluster[0].run("DELETE FROM acct");
  cluster.catch_up({1});
  cluster.require_exact(1);
}

TEST_CASE("what replicas mute or lack is live on a successor", "[postgresql][succession]") {
  model_cluster cluster({first, second, second});
  const bool is_seeded = GENERATE(true, false);
  if (!is_seeded) cluster.attach();
  cluster[0].run(create_muted_things);
  if (is_seeded) cluster.attach();
  cluster[0].run(change_muted_things);
  cluster[0].run("DELETE FROM audit");
  const std::string name = quote_name(cluster[0].storage.url().database);
  cluster[0].run("ALTER DATABASE " + name +
                 " SET work_mem = '7MB'; ALTER ROLE postgres IN DATABASE " + name +
                 " SET geqo = off; SELECT hihooi.before_commit()");
  cluster.survey();
  cluster.catch_up({1, 2});
  const words expected = live_things(cluster[0]);
  CHECK(live_things(cluster[1]) != expected);
  CHECK(cluster[1].steward()->check_promotion().empty());

  cluster.fail_over(1);
  CHECK(live_things(cluster[1]) == expected);
  CHECK(cluster[1].run("TABLE a").number() == 1);
  CHECK_THROWS_WITH(cluster[1].run("INSERT INTO acct VALUES (7, 100)"), Contains("fair"));
  cluster[1].run("INSERT INTO acct VALUES (7, 1); CREATE INDEX ON acct (balance)");
  CHECK(cluster[1].text("SELECT array_agg(what ORDER BY what) FROM audit") ==
        R"({"CREATE INDEX",ever})");
  cluster[1].run("DROP INDEX acct_balance_idx");

  for (const std::size_t successor : {2U, 1U}) {
    cluster.switch_over(successor);
    CHECK(live_things(cluster[successor]) == expected);
    cluster[successor].run("INSERT INTO acct (balance) VALUES (1)");
    cluster.catch_up({3 - successor});
    cluster.require_exact(3 - successor);
  }
  cluster[1].run("ALTER TABLE audit ADD id serial PRIMARY KEY");
  CHECK(cluster[1].text("SELECT relreplident FROM pg_class WHERE relname = 'audit'") == "d");

  cluster[2].steward()->make_standalone();
  cluster[2].steward()->make_standalone();
  CHECK(cluster[2].database->open_replica({})->inspect().what == replica_contents::kind::foreign);
  CHECK(cluster[2].text("SELECT relreplident FROM pg_class WHERE relname = 'audit'") == "d");
  CHECK_THROWS_WITH(cluster[2].run("INSERT INTO copied VALUES (7, 100)"), Contains("fair"));
}

TEST_CASE("a promotion names what it would lose, and nothing else", "[postgresql][succession]") {
  model_cluster cluster({first, second});
  cluster[0].run("CREATE UNLOGGED TABLE cache (n int)");
  CHECK_THROWS_WITH(cluster[1].steward()->check_promotion(), Contains("not a seeded replica"));
  CHECK_FALSE(cluster[1].steward()->is_promoted());
  cluster.attach();
  const auto losses_after = [&](const char* sql) {
    cluster[0].run(sql);
    cluster.survey();
    cluster.catch_up({1});
    return cluster[1].steward()->check_promotion();
  };
  CHECK(losses_after("SELECT").empty());
  CHECK(losses_after("INSERT INTO cache VALUES (1); SELECT lo_create(7); CREATE PUBLICATION p") ==
        words{"the large objects", "the publication p",
              "the rows of the unlogged table public.cache"});
  CHECK(losses_after("DELETE FROM cache; SELECT lo_unlink(7); DROP PUBLICATION p").empty());
}

TEST_CASE("stopping writes keeps direct clients out, and is no setting",
          "[postgresql][succession]") {
  model_cluster cluster({first, second});
  cluster[0].run(create_acct);
  cluster[0].run("CREATE ROLE stubborn LOGIN PASSWORD 'p'; GRANT ALL ON acct TO stubborn");
  cluster.attach();
  const char* write = "BEGIN READ WRITE; UPDATE acct SET bal = 0; COMMIT";
  direct_client early(cluster[0], "stubborn", "p");
  REQUIRE(early.can(write));
  const auto steward = cluster[0].steward();
  steward->stop_writes();
  steward->stop_writes();
  CHECK_FALSE(early.can(write));
  CHECK_FALSE(direct_client(cluster[0], "stubborn", "p").can(write));
  CHECK_FALSE(direct_client(cluster[0]).can("UPDATE acct SET bal = 0"));
  cluster.survey();
  cluster.catch_up({1});
  CHECK(direct_client(cluster[1]).can("UPDATE acct SET bal = 0"));
  CHECK_THROWS_WITH(steward->demote(cluster[1].position), Contains("not retired"));

  steward->allow_writes();
  CHECK(direct_client(cluster[0], "stubborn", "p").can(write));
  CHECK(direct_client(cluster[0]).can("INSERT INTO acct DEFAULT VALUES"));
  cluster[0].run("SELECT nextval('acct_id_seq')");
  cluster.archive();
  cluster.fail_over(1);
  CHECK(cluster[1].run("SELECT nextval('acct_id_seq')").number() > 3);

  steward->retire();
  steward->retire();
  CHECK_FALSE(direct_client(cluster[0]).can("UPDATE acct SET bal = 0"));
  CHECK(cluster[0]
            .run("SELECT FROM pg_replication_slots WHERE database = current_database()")
            .rows() == 0);
  CHECK_THROWS_WITH(steward->allow_writes(), Contains("retired"));
  CHECK_THROWS_WITH(steward->promote(cluster.tail), Contains("retired"));
  CHECK_THROWS_WITH(cluster[0].database->open_primary({})->check(), Contains("retired"));
  CHECK_THROWS_WITH(cluster[0].database->open_capture(cluster.tail, {}), Contains("retired"));
  CHECK_THROWS_WITH(cluster[0].database->open_replica({})->inspect(), Contains("is a primary"));

  steward->demote({});
  steward->retire();
  CHECK(cluster[0].database->open_replica({})->inspect().what ==
        replica_contents::kind::unfinished);
  cluster.seed(0);
  cluster.require_exact(0);
}

TEST_CASE("a promotion can be repeated or taken back", "[postgresql][succession]") {
  model_cluster cluster({first, second});
  cluster[0].run(create_acct);
  cluster.attach();
  cluster.archive();
  auto steward = cluster[1].steward();
  CHECK_THROWS_WITH(steward->promote({history_id{1}, cluster.tail.position}), Contains("history"));
  steward->check_promotion();

  // Once checked, it waits for no other database's transaction.
  test_database neighbour(second);
  neighbour.run("BEGIN; CREATE TABLE t ()");
  steward->promote(cluster.tail);
  neighbour.run("COMMIT");
  CHECK(steward->is_promoted());

  SECTION("it was interrupted") {
    cluster[1].run("UPDATE hihooi.cluster SET standing = 'promoting'");
    CHECK_THROWS_WITH(cluster[1].database->open_capture(cluster.tail, {}), Contains("unfinished"));
    cluster[1].steward()->promote(cluster.tail);
    cluster.capture_on(1);
    CHECK(cluster.tail.history == cluster[1].position.history);
    cluster[1].run("UPDATE acct SET bal = 1");
    cluster[1].steward()->promote(cluster.tail);
    CHECK(cluster.archive() == 3);  // Its announcement, its survey and the update.
  }
  SECTION("the old primary goes on") {
    steward->demote(cluster[1].position);
    cluster[0].run("CREATE ROLE late; ALTER TABLE acct OWNER TO late; UPDATE acct SET bal = 1");
    cluster.catch_up({1});
    cluster.require_exact(1);
  }
}

TEST_CASE("format 1 is upgraded, and its log is still applied", "[postgresql][succession]") {
  model_cluster cluster({first, second});
  const std::string begin = std::string(begin_quietly) + fixture("common.sql");
  for (const std::size_t index : {0U, 1U}) {
    cluster[index].run(create_muted_things);
    cluster[index].run("ALTER TABLE audit REPLICA IDENTITY FULL; DROP EVENT TRIGGER watch");
  }
  cluster[0].run(begin + fixture("primary.sql") + "UPDATE hihooi.cluster SET history = 5; COMMIT");
  cluster[1].run(begin + fixture("replica.sql") + "INSERT INTO hihooi.progress VALUES ('" +
                 cluster[0].text("SELECT id FROM hihooi.cluster") + "', false, 5, 0, 0); " +
                 "SELECT hihooi.mute_triggers(), hihooi.mute_checks(false), hihooi.apply_rights(" +
                 quote_literal(cluster[0].text("SELECT jsonb_agg(r) FROM hihooi.rights r")) +
                 ", true); COMMIT");
  const lsn start = parse_lsn(cluster[0].text(
      "SELECT lsn FROM pg_database, pg_create_logical_replication_slot('hihooi_' || oid, "
      "'pgoutput') WHERE datname = current_database()"));
  cluster.tail = {history_id{5}, source_position{number(start)}};
  cluster[0].run(change_muted_things);
  cluster[0].run("CREATE ROLE elder; ALTER TABLE acct OWNER TO elder");
  cluster[0].run("INSERT INTO acct (balance) VALUES (3)");
  CHECK_THAT(cluster[1].steward()->check_promotion().at(0), Contains("not received"));

  cluster.capture_on(0);
  REQUIRE(cluster.tail.history == history_id{5});
  cluster[0].run("ALTER ROLE elder RENAME TO eldest; CREATE TABLE later (n int)");
  cluster.catch_up({1});
  cluster.require_exact(1);
  CHECK(cluster[1].text("SELECT tableowner FROM pg_tables WHERE tablename = 'acct'") == "eldest");
  CHECK(cluster[1].steward()->check_promotion().empty());
  const words expected = live_things(cluster[0]);
  cluster.switch_over(1);
  CHECK(live_things(cluster[1]) == expected);
  CHECK_THROWS_WITH(cluster[1].run("INSERT INTO copied VALUES (7, 100)"), Contains("fair"));
  CHECK(cluster[1].run("SELECT nextval('acct_id_seq')").number() == 3);
}

}  // namespace hihooi::engines::postgresql::testing
