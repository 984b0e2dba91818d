#include <catch2/catch.hpp>

#include "engines/postgresql/copy_text.hpp"
#include "tests/unit/engines/postgresql/replicated_pair.hpp"
#include "tests/unit/engines/seed_bytes.hpp"

namespace hihooi::engines::postgresql::testing {
namespace {

using kind = replica_contents::kind;

constexpr const char* create_notes = R"(
  CREATE TABLE note (id int PRIMARY KEY, body text);
  INSERT INTO note SELECT g, repeat(md5(g::text), 20) FROM generate_series(1, 4000) g)";

TEST_CASE("a stored seed holds the primary as it was", "[postgresql][seed]") {
  replicated_pair pair;
  pair.primary_database.run(create_notes);
  // A client's function in an index has the rows inserted by their owner, and not by COPY.
  pair.primary_database.run(R"(
    CREATE ROLE scribe;
    CREATE FUNCTION short(text) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN 1; END';
    ALTER FUNCTION short OWNER TO scribe;
    CREATE TABLE odd (a text, b bytea, c int GENERATED ALWAYS AS (short(a)) STORED);
    ALTER TABLE odd OWNER TO scribe;
    INSERT INTO odd SELECT 'x' || chr(g) || 'n', int4send(g) FROM generate_series(1, 200) g;
    INSERT INTO odd VALUES ('\N', NULL), (NULL, ''), ('\.', '\x00'), ('', NULL))");
  pair.stream = pair.primary_engine->open_capture({}, {});
  const std::string seed = take_seed(*pair.primary_engine);
  const auto expected = pair.primary_engine->open_replica_snapshot({})->digests();
  pair.primary_database.run("DROP OWNED BY scribe CASCADE; DROP ROLE scribe; DROP TABLE note");
  load_seed_bytes(*pair.replica_side, seed);
  CHECK(pair.replica_engine->open_replica_snapshot({})->digests() == expected);
  pair.replica_database.run("DROP OWNED BY scribe CASCADE; DROP ROLE scribe");
}

TEST_CASE("a new replica has its indexes in its buffers", "[postgresql][seed]") {
  replicated_pair pair;
  pair.primary_database.run(create_notes);
  pair.attach();
  const result blocks = pair.replica_database.run(R"(
    SET LOCAL enable_seqscan = off;
    SELECT count(*) FROM note WHERE id > 0;
    SELECT pg_stat_get_xact_blocks_fetched(oid), pg_stat_get_xact_blocks_hit(oid)
    FROM pg_class WHERE relname = 'note_pkey')");
  CHECK(blocks.number(0, 0) > 5);
  CHECK(blocks.number(0, 1) == blocks.number(0, 0));
}

TEST_CASE("a damaged seed never leaves a PostgreSQL replica seeded", "[postgresql][seed]") {
  replicated_pair pair;
  pair.primary_database.run(create_notes);
  pair.attach();
  std::string seed = take_seed(*pair.primary_engine);
  CHECK_THROWS_AS(load_seed_bytes(*pair.replica_side, seed.substr(0, 200)), damaged_seed);
  CHECK_THROWS_WITH(load_seed_bytes(*pair.replica_side, seed,
                                    [](const seed_progress&) { throw failure("deposed"); }),
                    "deposed");
  CHECK(pair.replica_side->inspect().what == kind::seeded);
  pair.require_exact();

  CHECK_THROWS_AS(load_seed_bytes(*pair.replica_side, seed.substr(0, seed.size() - 1)),
                  damaged_seed);
  seed[seed.size() / 2] ^= 1;
  CHECK_THROWS_AS(load_seed_bytes(*pair.replica_side, seed), damaged_seed);
  CHECK(pair.replica_side->inspect().what == kind::unfinished);
  pair.seed();
  pair.require_exact();
}

TEST_CASE("an old seed leaves the roles of the primary's server alone", "[postgresql][seed]") {
  replicated_pair pair{server::first};
  pair.primary_database.run("CREATE ROLE usher CONNECTION LIMIT 1");
  pair.stream = pair.primary_engine->open_capture({}, {});
  const std::string seed = take_seed(*pair.primary_engine);
  pair.primary_database.run("ALTER ROLE usher CONNECTION LIMIT 2");
  load_seed_bytes(*pair.replica_side, seed);
  CHECK(pair.primary_database.run("SELECT rolconnlimit FROM pg_roles WHERE rolname = 'usher'")
            .number() == 2);
  pair.primary_database.run("DROP ROLE usher");
}

TEST_CASE("rows in COPY's text must be whole", "[postgresql][seed]") {
  const auto rows = read_copy_text("a\\tb\\\\\t\\N\n\t\\\\N\n", 2);
  REQUIRE(rows.size() == 2);
  constexpr auto text = buffer::value_kind::text;
  CHECK(rows[0].after == std::vector<buffer::value>{{text, "a\tb\\"}, {}});
  CHECK(rows[1].after == std::vector<buffer::value>{{text, ""}, {text, "\\N"}});
  CHECK(read_copy_text("\n\n", 0).size() == 2);
  CHECK_THROWS_AS(read_copy_text("a\tb", 2), failure);
  CHECK_THROWS_AS(read_copy_text("a\n", 2), failure);
}

}  // namespace
}  // namespace hihooi::engines::postgresql::testing
