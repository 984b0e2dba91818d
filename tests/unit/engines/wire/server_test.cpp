#include <catch2/catch.hpp>

#include "tests/unit/engines/sqlite/rig.hpp"

namespace hihooi::sqlite_test {
namespace {

using Catch::Contains;
using Catch::EndsWith;
using namespace std::string_view_literals;

struct served : cluster {
  served() { ann.run("CREATE TABLE t (id INTEGER PRIMARY KEY, v TEXT)"); }

  client ann{*primary};
  std::shared_ptr<const engines::client_access> access = primary->clients();
};

TEST_CASE_METHOD(served, "startup parameters become settings", "[wire]") {
  client bob{*primary,
             false,
             {{"user", "bob"}, {"application_name", "x"}, {"options", R"(-c a.b=c\ d --e.f=g)"}}};
  CHECK_THAT(bob.greeting, Contains("S(server_version,15.0)") &&
                               Contains("S(application_name,x)") && EndsWith("K Z(I)"));
  CHECK(bob.rows("SET a.b = 1; RESET ALL; SHOW a.b; SHOW e.f") == "c d g");
  CHECK(client{*primary, false, {{"client_encoding", "LATIN1"}}}.greeting == "E(22023)");
}

TEST_CASE_METHOD(served, "a query string is one transaction", "[wire]") {
  CHECK(ann.run(" ; -- nothing") == "I Z(I)");
  CHECK(ann.run("INSERT INTO t VALUES (1, ';'); INSERT INTO t VALUES (1, 'b'); SELECT 1") ==
        "C(INSERT 0 1) E(23505) Z(I)");
  CHECK(ann.run("INSERT INTO t VALUES (2, 'a'); BEGIN; DELETE FROM t; COMMIT; SELECT * FROM t") ==
        "C(INSERT 0 1) C(BEGIN) C(DELETE 1) C(COMMIT) T(id:20,v:25) C(SELECT 0) Z(I)");
  CHECK(ann.run("CREATE TRIGGER g AFTER INSERT ON t BEGIN SELECT CASE WHEN 1 THEN 2 END; "
                "UPDATE t SET v = 'set'; END; WITH n(i) AS (SELECT 3) REPLACE INTO t (id) "
                "SELECT i FROM n") == "C(CREATE TRIGGER) C(INSERT 0 1) Z(I)");
  CHECK(ann.rows("SELECT * FROM t") == "3,set");
}

TEST_CASE_METHOD(served, "transaction blocks follow PostgreSQL", "[wire]") {
  CHECK(ann.run("COMMIT") == "N(25P01) C(COMMIT) Z(I)");
  CHECK(ann.run("SAVEPOINT a") == "E(25P01) Z(I)");
  CHECK(ann.run("BEGIN; BEGIN") == "C(BEGIN) N(25001) C(BEGIN) Z(T)");
  CHECK(ann.run("SAVEPOINT a; INSERT INTO t VALUES (1, 'a'); SELECT nope") ==
        "C(SAVEPOINT) C(INSERT 0 1) E(42703) Z(E)");
  CHECK(ann.run("SELECT 1") == "E(25P02) Z(E)");
  CHECK(ann.run("ROLLBACK TO b") == "E(3B001) Z(E)");
  CHECK(ann.run("ROLLBACK TO a; INSERT INTO t VALUES (2, 'b'); RELEASE a; END AND CHAIN") ==
        "C(ROLLBACK) C(INSERT 0 1) C(RELEASE) C(COMMIT) Z(T)");
  CHECK(ann.run("DELETE FROM t; " + access->failing_statement()) == "C(DELETE 1) E(P0001) Z(E)");
  CHECK(ann.run("COMMIT") == "C(ROLLBACK) Z(I)");
  CHECK(ann.rows("SELECT id FROM t") == "2");
  CHECK(ann.run("START TRANSACTION ISOLATION LEVEL SERIALIZABLE, READ ONLY; DELETE FROM t") ==
        "C(START TRANSACTION) E(25006) Z(E)");
}

TEST_CASE_METHOD(served, "settings roll back with their transaction", "[wire]") {
  CHECK(ann.run("SET application_name TO kept") == "C(SET) S(application_name,kept) Z(I)");
  ann.run(access->assign("hihooi.route", "it's"));
  ann.run("BEGIN; SET hihooi.route = undone; ROLLBACK");
  CHECK(
      ann.rows("BEGIN; SET LOCAL hihooi.route = 'local'; SAVEPOINT s; SET hihooi.route = -1.5;"
               "SHOW hihooi.route; ROLLBACK TO s; SHOW hihooi.route; COMMIT; SHOW hihooi.route") ==
      "-1.5 local it's");
  CHECK(ann.rows("SET nonsense = 1") == "42704");
  CHECK(ann.rows("SET server_version = 1") == "55P02");
  CHECK(ann.rows("SET standard_conforming_strings = off") == "22023");
}

TEST_CASE_METHOD(served, "a probe's settings can be adopted elsewhere", "[wire]") {
  ann.run("SET a.b = 'x'");
  CHECK(ann.rows(access->probe({"a.b", "c.d"}, false)) == "a.b,78");
  CHECK_THAT(ann.rows(access->probe({}, true)),
             Contains("search_path,6d61696e") && !Contains(":holds_state"));
  ann.run(access->adopt({{"c.d", "79"}}, false));
  CHECK(ann.rows(access->probe({"a.b", "c.d"}, false)) == "c.d,79");

  ann.run("PRAGMA foreign_keys = OFF");
  CHECK_THAT(ann.rows(access->probe({}, true)),
             Contains(":holds_state") && !Contains(":temporary"));
  ann.run("CREATE TEMP TABLE scratch (a UNIQUE)");
  CHECK_THAT(ann.rows(access->probe({}, true)), Contains(":temporary"));
  CHECK(ann.run("DISCARD ALL") == "C(DISCARD ALL) Z(I)");
  CHECK_THAT(ann.rows(access->probe({}, true)), !Contains(":holds_state") && !Contains("c.d"));
}

TEST_CASE_METHOD(served, "the extended protocol commits at Sync", "[wire]") {
  ann.parse("add", "INSERT INTO t (v, id) VALUES ($2, $1) RETURNING id", {20});
  ann.target('D', 'S', "add").bind("", "add", {"1", "a"}).target('D', 'P', "").execute("");
  CHECK_THAT(ann.raw('H').until('C'),
             Contains("t(20,25)") && EndsWith("T(id:20) D(1) C(INSERT 0 1)"));
  CHECK(client{*primary}.rows("SELECT count(*) FROM t") == "0");
  CHECK(ann.sync() == "Z(I)");

  ann.bind("", "add", {"2", "b"}).execute("").bind("", "add", {"1", "again"}).execute("");
  CHECK(ann.bind("", "add", {"3", "skipped"}).execute("").query("SELECT 1").sync() ==
        "2 D(2) C(INSERT 0 1) 2 E(23505) Z(I)");
  CHECK(ann.bind("", "add", {"4", "joined"}).execute("").run("SELECT nope") ==
        "2 D(4) C(INSERT 0 1) E(42703) Z(I)");
  CHECK(ann.rows("SELECT * FROM t") == "1,a");

  CHECK(ann.parse("add", "SELECT 1").sync() == "E(42P05) Z(I)");
  CHECK(ann.bind("", "add", {"1"}).sync() == "E(08P01) Z(I)");
  CHECK(ann.target('C', 'S', "add").bind("", "add").sync() == "3 E(26000) Z(I)");
  CHECK(ann.parse("", "SELECT 1; SELECT 2").sync() == "E(42601) Z(I)");
  CHECK(ann.parse("", "").bind("", "").target('D', 'P', "").execute("").sync() == "1 2 n I Z(I)");
}

TEST_CASE_METHOD(served, "a suspended portal keeps the rows that it began with", "[wire]") {
  ann.run(
      "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000) "
      "INSERT INTO t SELECT i, printf('%1000d', i) FROM n");
  ann.run("BEGIN");
  CHECK_THAT(ann.parse("", "SELECT * FROM t").bind("p", "").execute("p", 2).sync(),
             EndsWith(" 2) s Z(T)"));
  client{*primary}.run("DELETE FROM t WHERE id > 1");
  CHECK(ann.rows("UPDATE t SET v = 'new' RETURNING id") == "1");
  CHECK_THAT(ann.execute("p").sync(), EndsWith(" 3000) C(SELECT 2998) Z(T)"));
  CHECK(ann.run("COMMIT") == "C(COMMIT) Z(I)");
  CHECK(ann.execute("p").sync() == "E(34000) Z(I)");
}

TEST_CASE_METHOD(served, "a column's type holds all of its values", "[wire]") {
  ann.run(
      "CREATE TABLE m (i INT, r REAL, b BLOB, f BOOLEAN); "
      "INSERT INTO m VALUES (9223372036854775807, 0.1, x'00ff', 1)");
  CHECK(ann.run("SELECT *, 1 + 1 e FROM m") ==
        "T(i:20,r:701,b:17,f:16,e:20) D(9223372036854775807,0.1,\\x00ff,t,2) C(SELECT 1) Z(I)");
  ann.run("INSERT INTO m VALUES (1.5, 'word', 7, 2)");
  CHECK_THAT(ann.run("SELECT * FROM m"), Contains("T(i:1700,r:25,b:25,f:20)"));
  CHECK_THAT(ann.run("SELECT 'a' || char(0) z"), Contains("T(z:17) D(\\x6100)"));
  CHECK(ann.parse("", "SELECT i FROM m").target('D', 'S', "").bind("", "").execute("").sync() ==
        "1 t T(i:20) 2 D(9223372036854775807) E(42804) Z(I)");
}

TEST_CASE_METHOD(served, "a prepared statement refuses to change its columns", "[wire]") {
  ann.parse("all", "SELECT * FROM t").sync();
  client{*primary}.run("ALTER TABLE t ADD COLUMN w");
  CHECK(ann.bind("", "all").execute("").sync() == "2 E(0A000) Z(I)");
}

TEST_CASE_METHOD(served, "cancel and timeouts end a statement, and no later one", "[wire]") {
  const auto endless = "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n"sv;
  ann.query(endless).until('D');
  ann.server().cancel();
  CHECK_THAT(ann.until(), EndsWith("E(57014) Z(I)"));
  ann.server().cancel();
  CHECK(ann.rows("SELECT count(*) FROM (" + std::string{endless} + " LIMIT 9999)") == "9999");
  ann.run("SET statement_timeout = '5ms'");
  CHECK(ann.rows("SELECT count(*) FROM (" + std::string{endless} + ")") == "57014");
}

TEST_CASE_METHOD(served, "a malformed message ends the connection and its transaction", "[wire]") {
  client bob{*primary};
  bob.run("BEGIN; INSERT INTO t VALUES (1, 'a')");
  const auto own = primary->open_primary({});
  CHECK_FALSE(own->has_ended(bob.backend_id));
  CHECK(bob.raw('B', "no terminator").until() == "E(08P01)");
  CHECK(own->has_ended(bob.backend_id));
  CHECK(ann.run("INSERT INTO t VALUES (1, 'b')") == "C(INSERT 0 1) Z(I)");
}

}  // namespace
}  // namespace hihooi::sqlite_test
