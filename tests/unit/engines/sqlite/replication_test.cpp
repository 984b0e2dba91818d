#include <catch2/catch.hpp>

#include "engines/sqlite/sqlite.hpp"
#include "routing/sql/analyzer.hpp"
#include "tests/unit/engines/sqlite/rig.hpp"

namespace hihooi::sqlite_test {
namespace {

using Catch::Contains;
using kind = engines::replica_contents::kind;
using namespace std::chrono_literals;

struct one_table : cluster {
  one_table() {
    write("CREATE TABLE t (id INTEGER PRIMARY KEY, v); INSERT INTO t VALUES (1, 'a')");
    catch_up();
  }

  void write(std::string_view sql) const {
    REQUIRE_THAT(client{*primary}.run(sql), !Contains("E("));
  }
};

TEST_CASE_METHOD(one_table, "a token comes out with its commit", "[sqlite]") {
  client ann{*primary};
  ann.parse("mark", primary->clients()->commit_marker({}));
  CHECK(ann.bind("", "mark", {"5"}).execute("").sync() == "1 2 C(SELECT 0) Z(I)");
  ann.run("BEGIN; UPDATE t SET v = 2.5");
  CHECK(ann.bind("", "mark", {"18446744073709551615"}).execute("").run("COMMIT") ==
        "2 D(on) C(SELECT 1) C(COMMIT) Z(I)");
  const std::vector<engines::captured> pieces = catch_up();
  REQUIRE(pieces.size() == 1);
  CHECK(pieces[0].tokens == std::vector{commit_token{UINT64_MAX}});
  const auto& change = std::get<buffer::row_change>(pieces[0].content.changes.at(0));
  CHECK(change.after.at(1) == buffer::value{buffer::value_kind::real, "2.5"});
}

TEST_CASE_METHOD(one_table, "a large transaction comes in bounded pieces", "[sqlite]") {
  write(
      "WITH n(i) AS (SELECT 2 UNION ALL SELECT i + 1 FROM n WHERE i < 5000) "
      "INSERT INTO t SELECT i, randomblob(1000) FROM n");
  const std::vector<engines::captured> pieces = catch_up();
  CHECK(pieces.size() > 15);
  CHECK(std::ranges::count(pieces, true, &engines::captured::last) == 1);
  CHECK(replica_digests() == primary_digests());
}

TEST_CASE_METHOD(one_table, "capture resumes until its log is trimmed", "[sqlite]") {
  const engines::resume_point early{applied.history, position};
  client ann{*primary};
  for (int i = 0; i < 70; ++i) ann.run("UPDATE t SET v = random()");
  const epoch first_leader = stream->leader();
  CHECK_THROWS_WITH(primary->open_capture(early, {}), Contains("another hihooi leads"));
  reopen_capture();
  CHECK(stream->history() == early.history);
  CHECK(stream->leader() > first_leader);
  CHECK(catch_up().size() == 70);

  stream->confirm(position);
  reopen_capture();
  CHECK(stream->history() == early.history);
  stream.reset();
  CHECK(primary->open_capture(early, {})->history() != early.history);
}

TEST_CASE_METHOD(one_table, "another program's write starts a new history", "[sqlite]") {
  const bool while_stopped = GENERATE(false, true);
  if (while_stopped) stream.reset();
  run_directly(folder / "primary.db", "SELECT * FROM t");
  reopen_capture();
  REQUIRE(stream->history() == applied.history);

  if (while_stopped) stream.reset();
  run_directly(folder / "primary.db", "UPDATE t SET v = 'b'");
  if (GENERATE(false, true)) write("INSERT INTO t VALUES (2, 'c')");
  if (!while_stopped) CHECK_THROWS_AS(stream->poll(10s), engines::unreachable);
  reopen_capture();
  CHECK(stream->history() != applied.history);

  client reader{*replica, true};
  reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT * FROM t");
  seed();
  CHECK(reader.rows("SELECT v FROM t; COMMIT; SELECT v FROM t WHERE id = 1") == "a b");
  write("DELETE FROM t");
  catch_up();
  CHECK(replica_digests() == primary_digests());
}

TEST_CASE_METHOD(one_table, "a replica that differs fails to apply", "[sqlite]") {
  run_directly(folder / "r1.db", "DELETE FROM t");
  CHECK(replica_digests() != primary_digests());
  write("INSERT INTO t VALUES (2, 'b'); UPDATE t SET v = 'c'");
  CHECK_THROWS_WITH(catch_up(), Contains("differs from the primary"));
  CHECK(replica_digests().at(0).rows == 0);
}

TEST_CASE_METHOD(one_table, "a commit must continue the stored position", "[sqlite]") {
  const tsid stored = applied.applied;
  CHECK_THROWS_AS(applier->commit(next(stored), applied), failure);
  CHECK_THROWS_AS(applier->commit(stored, {history_id{1}, applied.leader, next(stored)}), failure);
  CHECK_THROWS_AS(applier->commit(stored, {applied.history, epoch{}, next(stored)}), failure);
  CHECK(replica->open_replica({})->inspect().position.applied == stored);
}

TEST_CASE_METHOD(one_table, "a claim lasts until another, or a seeding", "[sqlite]") {
  client reader{*replica, true};
  const std::string query = replica->clients()->incarnation_query();
  const auto first = replica->open_replica({});
  CHECK(first->claim(incarnation{UINT64_MAX}).applied == applied.applied);
  CHECK(reader.rows(query) == "18446744073709551615");
  write("DELETE FROM t");
  catch_up();
  CHECK(first->make_durable() == applied.applied);
  replica->open_replica({})->claim(incarnation{2});
  CHECK_THROWS_AS(first->make_durable(), engines::unreachable);
  seed();
  CHECK(reader.rows(query) == "NULL");
}

TEST_CASE_METHOD(one_table, "seeding refuses a file that holds other data", "[sqlite]") {
  const auto open = [](const std::filesystem::path& file) {
    return engines::sqlite::make_engine({.scheme = "sqlite", .database = file})->open_replica({});
  };
  CHECK(open(folder / "new.db")->inspect().what == kind::empty);
  CHECK_FALSE(std::filesystem::exists(folder / "new.db"));
  run_directly(folder / "mine.db", "CREATE TABLE precious (a)");
  const cluster other;
  for (const auto& file : {folder / "mine.db", other.folder / "r1.db"}) {
    const auto source = primary->open_primary_snapshot({});
    CHECK_THROWS_WITH(open(file)->seed(engines::seed_of(*source), [](const auto&) {}),
                      Contains("holds other data"));
  }
  CHECK_THROWS_WITH(open(folder / "primary.db")->inspect(), Contains("is a primary"));
  CHECK(open(folder / "mine.db")->inspect().example == "table precious");
  CHECK_THROWS_WITH(replica->open_primary({})->check(), Contains("is a replica"));
}

TEST_CASE_METHOD(one_table, "a newer format is refused", "[sqlite]") {
  run_directly(folder / "r1.db", "UPDATE hihooi_replica SET format = 2");
  CHECK_THROWS_WITH(replica->open_replica({})->inspect(), Contains("format 2"));
}

TEST_CASE_METHOD(one_table, "virtual tables stay on the primary", "[sqlite]") {
  write("CREATE VIRTUAL TABLE docs USING fts5(body); INSERT INTO docs VALUES ('hello world')");
  write("BEGIN; INSERT INTO docs VALUES ('again'); SAVEPOINT s; DELETE FROM t; COMMIT");
  CHECK(client{*primary}.rows("SELECT rowid FROM docs('hello')") == "1");
  write("ALTER TABLE docs RENAME TO texts");
  catch_up();
  CHECK(replica_digests() == primary_digests());
  for (const routing::relation_info& relation :
       primary->open_primary({})->load_catalog().relations) {
    CHECK(relation.primary_only.empty() != relation.name.starts_with("texts"));
  }
}

TEST_CASE_METHOD(one_table, "the catalog's keys are those of capture", "[sqlite]") {
  write(
      "CREATE TABLE Pair (B TEXT, A INT, v, PRIMARY KEY (A, B)) WITHOUT ROWID;"
      "CREATE TABLE folded (k TEXT COLLATE NOCASE PRIMARY KEY, p REFERENCES t ON DELETE CASCADE);"
      "CREATE TRIGGER g AFTER INSERT ON folded BEGIN DELETE FROM [PAIR]; END;"
      "INSERT INTO pair VALUES ('b', '07', 0)");
  std::map<std::string, routing::relation_info> found;
  for (const auto& relation : primary->open_primary({})->load_catalog().relations) {
    found[relation.name] = relation;
  }
  CHECK(found["pair"].key == std::vector<std::string>{"b", "a"});
  CHECK(found["pair"].columns.at(0).form == routing::key_form::text);
  CHECK(found["pair"].columns.at(1).form == routing::key_form::integer);
  CHECK(found["folded"].columns.at(0).form == routing::key_form::none);
  CHECK(found["folded"].triggers.back().writes.back().name == "pair");
  CHECK(found["t"].referrers.at(0).on_delete == routing::referential_action::cascade);

  buffer::change_list last = catch_up().at(0).content;
  last.changes.erase(last.changes.begin(), last.changes.end() - 1);
  buffer::written_rows written;
  buffer::add(written, last);
  CHECK(written.writes.tables.at(0).table == table_id_of("main", "pair"));
  CHECK(written.writes.tables.at(0).rows ==
        std::vector{row_key_of(std::vector<std::string_view>{"b", "7"})});
}

TEST_CASE_METHOD(one_table, "the catalog lets the analysis route by row", "[sqlite]") {
  write(
      "CREATE VIEW w AS SELECT upper(v) FROM t; CREATE TABLE r (u UNIQUE ON CONFLICT REPLACE, v)");
  routing::analyzer analyzer{
      std::make_shared<routing::catalog>(primary->open_primary({})->load_catalog())};
  const auto analyze = [&](const char* sql) { return analyzer.analyze(sql, {false, {"main"}}); };
  const auto is_stale_after = [&](const char* read, const char* change) {
    return overlap(read_set(analyze(read), {}), write_set(analyze(change), {}));
  };
  CHECK_FALSE(is_stale_after("SELECT v FROM t WHERE id = 1", "UPDATE t SET v = 0 WHERE id = 2"));
  CHECK(is_stale_after(R"(SELECT "V" FROM "T" WHERE id = 1)", "UPDATE t SET v = 0 WHERE id = 1"));
  CHECK(is_stale_after("SELECT v FROM t WHERE id = 1", "UPDATE t SET rowid = 1 WHERE id = 2"));
  CHECK(is_stale_after("SELECT v FROM t WHERE id = 2", "INSERT INTO t VALUES (NULL, 0)"));
  CHECK(is_stale_after("SELECT * FROM w", "UPDATE t SET v = 0"));
  CHECK(is_stale_after("SELECT v FROM r", "UPDATE r SET u = 0"));
  CHECK(analyze("SELECT * FROM w").facts->primary_reason.empty());
  CHECK_FALSE(analyze("SELECT * FROM sqlite_schema").facts->primary_reason.empty());
  CHECK(analyze("DELETE FROM r").facts->effects.advances_sequences);
  CHECK(analyze("SELECT changes()").facts->effects.reads_sequence_state);
}

}  // namespace
}  // namespace hihooi::sqlite_test
