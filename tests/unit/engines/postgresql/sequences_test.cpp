#include <catch2/catch.hpp>

#include "tests/unit/engines/postgresql/model_cluster.hpp"

namespace hihooi::engines::postgresql::testing {
namespace {

using Catch::Contains;
using enum server;

constexpr const char* create_sequences = R"(
  CREATE SEQUENCE free; CREATE SEQUENCE down INCREMENT -7; CREATE SEQUENCE cached CACHE 50;
  CREATE SEQUENCE narrow MAXVALUE 1000; CREATE SEQUENCE spent MAXVALUE 3;
  CREATE SEQUENCE unused START 5; CREATE SEQUENCE leaping; CREATE SEQUENCE altered;
  CREATE TABLE small (id smallserial); CREATE TABLE wide (id int GENERATED ALWAYS AS IDENTITY))";

std::int64_t take(const member& database, const std::string& sequence, int count = 1) {
  return std::stoll(database.text("SELECT (array_agg(nextval('" + sequence + "')))[" +
                                  std::to_string(count) + "] FROM generate_series(1, " +
                                  std::to_string(count) + ")"));
}

}  // namespace

TEST_CASE("sequences are exact after a switchover", "[postgresql][succession]") {
  model_cluster cluster({first, second});
  cluster[0].run(create_sequences);
  cluster.attach();
  take(cluster[0], "free", 500);
  cluster.survey();
  take(cluster[0], "down", 2);
  cluster[0].run("SELECT setval('free', 20), setval('leaping', 70, false), setval('spent', 3)");
  cluster.switch_over(1);
  CHECK(take(cluster[1], "free") == 21);
  CHECK(take(cluster[1], "down") == -15);
  CHECK(take(cluster[1], "leaping") == 70);
  CHECK(take(cluster[1], "unused") == 5);
  CHECK_THROWS_WITH(take(cluster[1], "spent"), Contains("maximum value"));
}

TEST_CASE("no sequence repeats a value after a failover", "[postgresql][succession]") {
  model_cluster cluster({first, second, second});
  cluster[0].run(create_sequences);
  take(cluster[0], "narrow", 600);
  cluster.attach();
  cluster[0].run("SELECT setval('altered', 1e12::bigint), setval('spent', 2)");
  cluster.survey();

  // No survey sees these.
  const std::int64_t free = take(cluster[0], "free", 200'000);
  const std::int64_t down = take(cluster[0], "down", 50'000);
  const std::int64_t cached = take(cluster[0], "cached", 50'001);
  const std::int64_t narrow = take(cluster[0], "narrow", 100);
  take(cluster[0], "spent");
  cluster[0].run("SELECT setval('leaping', 1e15::bigint), hihooi.before_commit()");
  cluster[0].run(
      "ALTER SEQUENCE altered MAXVALUE 9000000000000; ALTER SEQUENCE free RENAME TO freer");
  cluster[0].run(R"(INSERT INTO small SELECT FROM generate_series(1, 9000);
                    INSERT INTO small VALUES (32767);
                    INSERT INTO wide SELECT FROM generate_series(1, 100); DELETE FROM wide)");
  cluster.archive();

  for (const std::size_t successor : {1U, 2U}) {
    cluster.fail_over(successor);
    const member& primary = cluster[successor];
    CHECK(take(primary, "freer") > free);
    const std::int64_t lower = take(primary, "down");
    CHECK(lower < down);
    CHECK((lower + 1) % 7 == 0);
    CHECK(take(primary, "cached") > cached + 49);
    CHECK(take(primary, "narrow") > narrow);
    CHECK(take(primary, "leaping") > 1'000'000'000'000'000);
    CHECK(take(primary, "altered") > 1'000'000'000'000);
    CHECK(take(primary, "small_id_seq") > 9000);
    CHECK(take(primary, "wide_id_seq") > 100);
    CHECK(take(primary, "wide_id_seq") < 20'000'000);
    CHECK_THROWS_WITH(take(primary, "spent"), Contains("maximum value"));
    cluster.archive();
  }
  CHECK(take(cluster[2], "freer") > take(cluster[1], "freer"));
}

TEST_CASE("surveys change no schema, and leave an idle database alone",
          "[postgresql][succession]") {
  model_cluster cluster({first});
  cluster[0].run(create_sequences);
  cluster.attach();
  cluster.survey();
  CHECK(cluster.archive() == 0);

  take(cluster[0], "free");
  cluster.survey();
  REQUIRE(cluster.archive() == 1);
  buffer::written_rows written;
  buffer::add(written, cluster.tstates.back().at(0).content);
  CHECK_FALSE(written.writes.everything);

  test_database neighbour;
  neighbour.run("CREATE TABLE t AS SELECT generate_series(1, 50000)");
  cluster.survey();
  CHECK(cluster.archive() == 0);

  cluster[0].run("INSERT INTO small VALUES (1); SELECT nextval('free'), hihooi.before_commit()");
  REQUIRE(cluster.archive() == 1);
  CHECK(cluster.tstates.back().at(0).content.changes.size() == 1);
}

}  // namespace hihooi::engines::postgresql::testing
