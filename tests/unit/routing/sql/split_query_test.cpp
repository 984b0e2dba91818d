#include "routing/sql/split_query.hpp"

#include <catch2/catch.hpp>

#include "routing/sql/row_bounds.hpp"
#include "tests/unit/routing/sql/sample_catalog.hpp"

namespace hihooi::routing::sql {
namespace {

std::shared_ptr<const catalog> schema() {
  catalog made = testing::sample_catalog();
  for (const char* name : {"avg", "min", "max", "random", "stddev", "lower", "upper"}) {
    made.functions.push_back({"pg_catalog", name, function_behavior::safe});
  }
  made.functions.push_back({"public", "upper", function_behavior::safe});
  for (const char* name : {"-", "<="}) made.operators.push_back({name, {"public", "upper"}});
  made.types.push_back({"pg_catalog", "float8"});
  made.relations.push_back(testing::table("guarded", {"id"}, {"id"}));
  made.relations.back().policies = {"id IN (SELECT owner FROM public.item)"};
  return testing::share(std::move(made));
}

split_query split_of(std::string_view sql) {
  read_scope reads{.everything = false};
  add_reads(reads, analyzer{schema()}.analyze(sql, {}), {});
  return split(catalog_index{schema()}, sql, {}, reads);
}

TEST_CASE("a part gives only what the combination needs", "[split]") {
  const auto [sql, part] = GENERATE(table<std::string, std::string>({
      {"TABLE item;", R"(SELECT "id" AS part_1, "owner" AS part_2 FROM item)"},
      {"SELECT 1 FROM item i WHERE i.id > $1", "SELECT true AS part_1 FROM item i WHERE i.id > $1"},
      {"SELECT max(bal - 1) FROM acct WHERE id <= 4",
       "SELECT pg_catalog.max(bal - 1) AS part_1 FROM acct WHERE id <= 4"},
      {"SELECT avg(bal), count(bal) + 1 n FROM acct GROUP BY id % 2 ORDER BY n LIMIT 1",
       "SELECT id % 2 AS part_1, pg_catalog.sum(bal) AS part_2, pg_catalog.count(bal) AS part_3 "
       "FROM acct GROUP BY 1"},
      {"SELECT id AS bal, max(note) FILTER (WHERE id > 0) FROM acct GROUP BY bal, 1",
       R"(SELECT "bal" AS part_1, "id" AS part_2, )"
       "pg_catalog.max(note) FILTER (WHERE id > 0) AS part_3 FROM acct GROUP BY 1, 2"},
      {"SELECT id AS bal FROM acct ORDER BY bal DESC LIMIT 3 OFFSET $1",
       R"(SELECT * FROM (SELECT "id" AS part_1 FROM acct) AS parts ORDER BY  parts.part_1  DESC )"
       "LIMIT 3::pg_catalog.int8 OPERATOR(pg_catalog.+) $1::pg_catalog.int8"},
  }));
  const split_query query = split_of(sql);
  CHECK(query.obstacle.empty());
  CHECK(query.part == part);
}

TEST_CASE("what cannot be split exactly is refused with the reason", "[split]") {
  const auto [sql, reason] = GENERATE(table<std::string, std::string>({
      {"SELECT stddev(bal) FROM acct", "it calls stddev"},
      {"SELECT acct.count FROM acct", "something else than a column"},
      {"SELECT count(acct) FROM acct", "something else than a column"},
      {"SELECT count(DISTINCT bal) FROM acct", "DISTINCT aggregate"},
      {"SELECT DISTINCT bal FROM acct", "DISTINCT"},
      {"SELECT sum(bal ORDER BY id) FROM acct", "ordered aggregate"},
      {"SELECT sum(bal) OVER () FROM acct", "window function"},
      {"SELECT avg(1 + bal::float8) FROM acct", "floating-point"},
      {"SELECT id FROM acct WHERE random() < 0.5", "it calls random"},
      {"SELECT upper(note) FROM acct", "a user has defined"},
      {"SELECT bal - 1 FROM acct", "defined the operator -"},
      {"SELECT id FROM acct GROUP BY id HAVING id BETWEEN 1 AND 2", "defined the operator <="},
      {"SELECT id FROM acct WHERE note::date = 'today'", "present time"},
      {"SELECT min(note COLLATE \"C\") FROM acct", "COLLATE"},
      {"SELECT id FROM acct WHERE bal > (SELECT avg(bal) FROM acct)", "subquery"},
      {"SELECT bal, count(*) FROM acct GROUP BY id", "outside its aggregates"},
      {"SELECT count(*) FROM acct GROUP BY ROLLUP (id)", "not known to split"},
      {"SELECT 1 FROM acct HAVING true", "neither an aggregate"},
      {"SELECT 7, id FROM acct ORDER BY 1", "constant"},
      {"SELECT id FROM acct ORDER BY id FETCH FIRST ROW WITH TIES", "WITH TIES"},
      {"SELECT count(*) FROM guarded", "policy"},
      {"SELECT count(*) FROM ONLY acct", "not a plain SELECT"},
      {"SELECT count(*) FROM acct a (bal, id)", "not a plain SELECT"},
      {"SELECT count(*) FROM acct, item", "not a plain SELECT"},
      {"SELECT id FROM acct UNION SELECT id FROM acct", "not a plain SELECT"},
      {"TABLE acct; TABLE acct", "not a plain SELECT"},
  }));
  CHECK_THAT(split_of(sql).obstacle, Catch::Contains(reason));
}

}  // namespace
}  // namespace hihooi::routing::sql
