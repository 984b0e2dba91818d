#include <catch2/catch.hpp>

#include "tests/unit/engines/seed_bytes.hpp"
#include "tests/unit/engines/sqlite/rig.hpp"

namespace hihooi::sqlite_test {
namespace {

using engines::load_seed_bytes;

TEST_CASE_METHOD(cluster, "a SQLite seed is its snapshot, whole or not at all", "[sqlite][seed]") {
  client ann{*primary};
  ann.run(
      "CREATE TABLE t (v); WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 6000) "
      "INSERT INTO t SELECT randomblob(1000) FROM n");
  const auto before = replica_digests();
  const auto source = primary->open_primary_snapshot({});
  const auto expected = primary_digests();
  ann.run("DELETE FROM t");
  std::string bytes;
  for (std::string piece; !(piece = source->read_seed()).empty();) bytes += piece;

  const auto target = replica->open_replica({});
  std::string altered = bytes;
  altered[bytes.size() / 2] ^= 1;
  CHECK_THROWS_AS(load_seed_bytes(*target, altered), engines::damaged_seed);
  CHECK_THROWS_AS(load_seed_bytes(*target, bytes.substr(0, bytes.size() - 1)),
                  engines::damaged_seed);
  CHECK(replica_digests() == before);

  load_seed_bytes(*target, bytes);
  CHECK(target->inspect().what == engines::replica_contents::kind::unfinished);
  CHECK(replica_digests() == expected);
  for (const auto& file : std::filesystem::directory_iterator{folder}) {
    CHECK_THAT(file.path().filename(), !Catch::Contains("-copy-") && !Catch::Contains("-seed"));
  }
}

}  // namespace
}  // namespace hihooi::sqlite_test
