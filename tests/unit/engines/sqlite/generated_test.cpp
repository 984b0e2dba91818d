#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <random>

#include "tests/unit/engines/sqlite/rig.hpp"

namespace hihooi::sqlite_test {
namespace {

/// Each `{name}` in a text stands for a random text of that name. Every table starts with the
/// columns a, b and c, so that most statements fit most tables.
const std::map<std::string, std::vector<std::string>> grammar{
    {"table", {"t0", "T1", "t2", R"("t 3")"}},
    {"column", {"a", "b", "c", "c", "d"}},
    {"small", {"1", "2", "3", "4", "5", "6"}},
    {"value",
     {"{small}", "{small}", "{small}", "'{small}'", "{small}.0", "NULL", "'x'", "'X'", "''", "x''",
      "x'00ff'", "0.1", "-0.0", "9e999", "9007199254740993", "-9223372036854775808",
      "'a' || char(0) || 'b'", "CAST(x'ff' AS TEXT)"}},
    {"row", {"({small}, {value}, {value})", "({value}, {small}, {value})"}},
    {"conflict",
     {"", "OR REPLACE", "OR REPLACE", "OR IGNORE", "OR IGNORE", "OR FAIL", "OR ROLLBACK"}},
    {"filter", {"", "WHERE a = {small}", "WHERE b > {small}", "WHERE c IS NOT {value}"}},
    {"action", {"CASCADE", "SET NULL"}},
    {"shape",
     {"(a, b, c)", "(a INTEGER PRIMARY KEY, b UNIQUE, c REAL)",
      "(a INTEGER PRIMARY KEY AUTOINCREMENT, b TEXT UNIQUE ON CONFLICT REPLACE, c NUMERIC)",
      "(a TEXT COLLATE NOCASE PRIMARY KEY, b INT, c BLOB)",
      "(c REAL, b INT, a, PRIMARY KEY (b DESC, a)) WITHOUT ROWID",
      "(v AS (a + 1), a INT PRIMARY KEY, s AS (b || 'x') STORED, b REAL, c) WITHOUT ROWID",
      "(a INTEGER PRIMARY KEY, v REAL AS (a * 2), b INT, s AS (c) STORED, c)",
      "(v AS (b), a INTEGER PRIMARY KEY, b, c)", "(v REAL AS (1), a INT PRIMARY KEY, b, c)",
      "(a INTEGER PRIMARY KEY DESC, rowid, b, c)", "(a INT PRIMARY KEY, b ANY, c ANY) STRICT",
      "(a INTEGER PRIMARY KEY, b REFERENCES {table} ON DELETE {action} ON UPDATE {action}, c)",
      "AS SELECT a, b, random() AS c FROM {table}"}},
    {"write",
     {"INSERT {conflict} INTO {table} (a, b, c) VALUES {row}, {row}, {row}",
      "INSERT {conflict} INTO {table} (a, b, c) VALUES {row}",
      "INSERT INTO {table} (a, b, c) VALUES {row} ON CONFLICT DO UPDATE SET c = random()",
      "INSERT {conflict} INTO {table} SELECT * FROM {table} LIMIT 9",
      "UPDATE {conflict} {table} SET {column} = {value} {filter}",
      "UPDATE {conflict} {table} SET a = a - 1, b = b + 1 {filter}",
      "UPDATE {conflict} {table} SET oid = {small} {filter}", "DELETE FROM {table} {filter}"}},
    {"definition",
     {"CREATE TABLE {table} {shape}", "CREATE TABLE IF NOT EXISTS {table} {shape}",
      "DROP TABLE IF EXISTS {table}; CREATE TABLE {table} {shape}",
      "ALTER TABLE {table} RENAME TO {table}", "ALTER TABLE {table} ADD d DEFAULT 'filled'",
      "ALTER TABLE {table} DROP {column}", "ALTER TABLE {table} RENAME c TO d",
      "CREATE UNIQUE INDEX i{small} ON {table} ({column})", "DROP INDEX i{small}",
      "CREATE TRIGGER g{small} {moment} ON {table} BEGIN {write}; END", "DROP TRIGGER g{small}",
      "CREATE TEMP TABLE {table} (a, b, c); {write}; DROP TABLE {table}",
      "UPDATE sqlite_sequence SET seq = 50", "PRAGMA user_version = {small}", "ANALYZE"}},
    {"moment", {"AFTER INSERT", "BEFORE UPDATE", "AFTER UPDATE", "BEFORE DELETE"}},
    {"statement", {"{write}", "{write}", "{write}", "{write}", "{definition}"}},
};

class generator {
 public:
  explicit generator(unsigned seed) : random_(seed) {}

  bool one_in(unsigned count) { return random_() % count == 0; }

  std::string expand(std::string text) {
    for (std::size_t open = text.find('{'); open != std::string::npos; open = text.find('{')) {
      const std::size_t size = text.find('}', open) - open + 1;
      const std::vector<std::string>& choices = grammar.at(text.substr(open + 1, size - 2));
      text.replace(open, size, choices[random_() % choices.size()]);
    }
    return text;
  }

 private:
  std::mt19937 random_;
};

/// Returns what it ran.
std::string run_transaction(generator& random, client& writer) {
  std::string script;
  const auto run = [&](const char* pattern) {
    const std::string sql = random.expand(pattern);
    const std::string replies = writer.run(sql);
    script += fmt::format("{}; -- {}\n", sql, replies);
    REQUIRE(replies.find("E(XX") == std::string::npos);
    return replies.ends_with("Z(T)");
  };
  if (random.one_in(2)) {
    run(random.one_in(20) ? "VACUUM" : "{statement}");
    return script;
  }
  run("BEGIN; SAVEPOINT s");
  for (int i = 0; i < 6; ++i) {
    if (random.one_in(3)) run(random.one_in(3) ? "RELEASE s; SAVEPOINT s" : "SAVEPOINT s");
    if (!run("{statement}") || random.one_in(6)) run("ROLLBACK TO s");
  }
  run(random.one_in(8) ? "ROLLBACK" : "COMMIT");
  return script;
}

TEST_CASE("any SQL leaves the replica equal to the primary", "[sqlite][generated]") {
  const unsigned seed = GENERATE(range(1U, 13U)) + 100 * Catch::rngSeed();
  generator random{seed};
  cluster databases;
  std::array writers{client{*databases.primary}, client{*databases.primary}};
  client reader{*databases.replica, true};
  for (const std::string& table : grammar.at("table")) {
    writers[0].run(random.expand(fmt::format("CREATE TABLE {} {{shape}}", table)));
  }
  const char* schema =
      "SELECT sql FROM main.sqlite_master WHERE name NOT GLOB 'hihooi_*' "
      "AND name NOT GLOB 'sqlite_*' ORDER BY name; PRAGMA user_version";
  std::size_t changes = 0;
  for (int step = 0; step < 100; ++step) {
    client& writer = writers.at(random.one_in(2) ? 1 : 0);
    const std::string script = run_transaction(random, writer);
    writer.run("DISCARD ALL");
    INFO("seed " << seed << ", step " << step << ":\n" << script << writer.rows(schema));
    for (const engines::captured& piece : databases.catch_up())
      changes += piece.content.changes.size();
    REQUIRE(databases.replica_digests() == databases.primary_digests());
    REQUIRE(reader.rows(schema) == writer.rows(schema));
    databases.stream->confirm(databases.position);
  }
  CHECK(changes > 20);
  databases.reopen_capture();
  CHECK(databases.stream->history() == databases.applied.history);
}

}  // namespace
}  // namespace hihooi::sqlite_test
