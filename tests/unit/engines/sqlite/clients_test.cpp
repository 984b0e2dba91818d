#include <array>
#include <catch2/catch.hpp>

#include "tests/unit/engines/sqlite/rig.hpp"

namespace hihooi::sqlite_test {
namespace {

struct two_clients : cluster {
  two_clients() {
    ann.run("CREATE TABLE t (id INTEGER PRIMARY KEY, n); INSERT INTO t VALUES (7, 0)");
  }

  client ann{*primary};
  client bob{*primary};
};

TEST_CASE_METHOD(two_clients, "writers queue instead of failing", "[sqlite]") {
  {
    std::vector<std::unique_ptr<client>> clients;
    std::array<std::jthread, 4> writers;
    for (std::jthread& thread : writers) {
      thread = std::jthread([&writer = *clients.emplace_back(std::make_unique<client>(*primary))] {
        for (int j = 0; j < 25; ++j) {
          writer.run("BEGIN; SELECT n FROM t");
          writer.run("UPDATE t SET n = n + 1");
          writer.run("COMMIT");
        }
      });
    }
  }
  CHECK(ann.rows("SELECT n FROM t") == "100");
  catch_up();
  CHECK(replica_digests() == primary_digests());
}

TEST_CASE_METHOD(two_clients, "a wait for the lock can be cancelled and is bounded", "[sqlite]") {
  ann.run("BEGIN IMMEDIATE");
  CHECK(primary->open_primary({})->fence() > position);
  bob.parse("", "DELETE FROM t").bind("", "").raw('H').execute("").until('2');
  bob.server().cancel();
  CHECK(bob.sync() == "E(57014) Z(I)");
  CHECK(bob.rows("SET lock_timeout = 1; DELETE FROM t") == "55P03");
}

TEST_CASE_METHOD(two_clients, "only a held snapshot hides later commits", "[sqlite]") {
  ann.run("BEGIN; SELECT n FROM t");
  bob.run("UPDATE t SET n = 1");
  CHECK(ann.rows("SELECT n FROM t; COMMIT") == "1");

  ann.run("BEGIN ISOLATION LEVEL REPEATABLE READ; " + primary->clients()->snapshot_statement());
  bob.run("UPDATE t SET n = 2");
  CHECK(ann.rows("SELECT n FROM t") == "1");
  CHECK(ann.rows("UPDATE t SET n = 3") == "40001");
  CHECK(ann.rows("ROLLBACK; BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT n FROM t;"
                 "UPDATE t SET n = 4 RETURNING n; COMMIT") == "2 4");
  catch_up();
  CHECK(replica_digests() == primary_digests());
}

TEST_CASE_METHOD(two_clients, "a client reaches only the database's own data", "[sqlite]") {
  const std::string other = (folder / "other.db").string();
  for (const std::string& sql : std::vector<std::string>{
           "ATTACH '" + other + "' AS other", "VACUUM INTO '" + other + "'",
           "SELECT load_extension('" + other + "')", "PRAGMA journal_mode = DELETE",
           "PRAGMA writable_schema = ON", "PRAGMA schema_version = 1", "PRAGMA query_only = OFF",
           "PRAGMA legacy_alter_table = ON", "PRAGMA wal_checkpoint", "SELECT * FROM hihooi_log",
           "SELECT count(*) FROM HIHOOI_LOG", "DELETE FROM hihooi_primary", "DROP TABLE hihooi_log",
           "ALTER TABLE t RENAME TO 'hihooi_replica'", "CREATE TABLE c (p REFERENCES hihooi_log)",
           "CREATE TEMP TRIGGER g AFTER INSERT ON hihooi_log BEGIN SELECT 1; END",
           "UPDATE sqlite_master SET sql = ''"}) {
    INFO(sql);
    CHECK(ann.rows(sql) == "42501");
  }
  CHECK_FALSE(std::filesystem::exists(other));
  CHECK(ann.rows("PRAGMA journal_mode; PRAGMA foreign_keys; PRAGMA integrity_check") == "wal 1 ok");
}

TEST_CASE_METHOD(two_clients, "a replica's clients cannot write", "[sqlite]") {
  catch_up();
  client reader{*replica, true};
  for (const char* sql : {"DELETE FROM t", "CREATE TEMP TABLE x (a)", "DROP TABLE IF EXISTS x",
                          "VACUUM", "PRAGMA user_version = 1", "ANALYZE"}) {
    INFO(sql);
    CHECK(reader.rows(sql) == "25006");
  }
  CHECK(reader.rows("BEGIN IMMEDIATE; SELECT * FROM t; COMMIT") == "7,0");
}

TEST_CASE_METHOD(two_clients, "the log does not show in a client's counters", "[sqlite]") {
  ann.run("INSERT INTO t VALUES (40, 0), (41, 0)");
  CHECK(ann.rows("SELECT last_insert_rowid(), changes(), total_changes()") == "41,2,3");
  ann.run(primary->clients()->adopt({}, false));
  CHECK(ann.rows("SELECT last_insert_rowid()") == "55000");
}

TEST_CASE_METHOD(two_clients, "a commit that fails leaves nothing behind", "[sqlite]") {
  ann.run("CREATE TABLE child (p REFERENCES t)");
  CHECK(ann.rows("INSERT INTO child VALUES (1)") == "23503");
  CHECK(ann.run("BEGIN; PRAGMA defer_foreign_keys = ON; INSERT INTO child VALUES (1); COMMIT") ==
        "C(BEGIN) C(PRAGMA) C(INSERT 0 1) E(23503) Z(I)");
  CHECK(ann.rows("BEGIN; SAVEPOINT s; INSERT OR ROLLBACK INTO t VALUES (7, 0)") == "23505");
  CHECK(ann.run("ROLLBACK TO s") == "E(40000) Z(E)");
  CHECK(ann.run("COMMIT") == "C(ROLLBACK) Z(I)");
  CHECK(catch_up().size() == 2);
  CHECK(replica_digests() == primary_digests());
}

}  // namespace
}  // namespace hihooi::sqlite_test
