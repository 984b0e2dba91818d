#include "engines/mariadb/lineage.hpp"

#include <catch2/catch.hpp>

#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

TEST_CASE("a table is known through renames") {
  lineage known;
  const std::uint64_t a = known.of_table("a");
  const std::uint64_t b = known.of_table("b");
  CHECK(known.follow("RENAME TABLES a WAIT 1 TO c, app.b TO `a`, c TO b", plain_syntax, "app"));
  CHECK(std::pair{known.of_table("b"), known.of_table("a")} == std::pair{a, b});
  CHECK(
      known.follow("SET STATEMENT x = 1 FOR ALTER ONLINE TABLE IF EXISTS B "
                   "ADD n decimal(4, 1), RENAME KEY i TO j, /*! RENAME AS d */",
                   plain_syntax, "app"));
  CHECK(known.of_table("d") == a);
  CHECK(known.follow("RENAME TABLE d TO elsewhere.d", plain_syntax, "app"));
  CHECK_FALSE(known.knows("d"));
}

TEST_CASE("a column is known through renames, and not once it was dropped") {
  lineage known;
  const std::uint64_t x = known.of_column("t", "x");
  const std::uint64_t y = known.of_column("t", "y");
  CHECK(known.follow("ALTER TABLE t CHANGE X y int, RENAME COLUMN y TO x", plain_syntax, "app"));
  CHECK(std::pair{known.of_column("t", "y"), known.of_column("t", "x")} == std::pair{x, y});
  CHECK(known.follow("ALTER TABLE t DROP COLUMN IF EXISTS x, ADD x int", plain_syntax, "app"));
  CHECK(known.of_column("t", "x") > y);
  CHECK(known.of_column("t", "y") == x);
}

TEST_CASE("what moves rows between tables, or may be misread, is not followed") {
  for (const char* sql : {"ALTER TABLE t EXCHANGE PARTITION p WITH TABLE u",
                          "ALTER TABLE t CONVERT PARTITION p TO TABLE u",
                          "ALTER TABLE t CONVERT TABLE u TO PARTITION p VALUES IN (1)",
                          "RENAME TABLE é TO u", "ALTER TABLE t CHANGE t.x y int"}) {
    INFO(sql);
    CHECK_FALSE(lineage{}.follow(sql, plain_syntax, "app"));
  }
}

}  // namespace
}  // namespace hihooi::engines::mariadb
