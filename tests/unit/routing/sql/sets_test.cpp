#include "tests/unit/routing/sql/sample_catalog.hpp"
#include "tests/unit/routing/sql/summary.hpp"

namespace hihooi::routing::testing {
namespace {

using namespace std::string_view_literals;

std::vector<row_key> keys(std::initializer_list<std::string_view> values) {
  std::vector<row_key> rows;
  for (const std::string_view& value : values) rows.push_back(row_key_of({&value, 1}));
  std::ranges::sort(rows);
  return rows;
}

TEST_CASE("the paper's example transactions have its sets and classes") {
  analyzer analysis(share({{table("r", {"a1", "a2", "a3", "a4"}, {"a1"}),
                            table("s", {"b1", "b2", "b3", "b4", "b5"}, {"b1"})}}));
  struct example {
    const char* sql;
    const char* writes;
    const char* reads;
    const char* affecting_class;
  };
  for (const example& row : std::initializer_list<example>{
           {"UPDATE R SET A2 = $1, A3 = $2 WHERE A1 = 100", "r(a2,a3)[a1 = 100]", "r(a1)[a1 = 100]",
            "RAS"},
           {"UPDATE S SET B2 = $1 WHERE B5 > $2", "s(b2)[*]", "s(b5)[*]", "CAS"},
           {"UPDATE R SET A3 = $1, A4 = $2 WHERE A2 < $3", "r(a3,a4)[*]", "r(a2)[*]", "CAS"},
           {"DELETE FROM R WHERE A1 = 120", "r(*)[a1 = 120]", "r(a1)[a1 = 120]", "RAS"},
           {"UPDATE S SET B4 = $1 WHERE B5 < $2", "s(b4)[*]", "s(b5)[*]", "CAS"},
           {"SELECT * FROM R WHERE A2 > $1", "", "r(*)[*]", "TAS"},
           {"SELECT A3, A4 FROM R WHERE A1 = 100", "", "r(a1,a3,a4)[a1 = 100]", "RAS"},
           {"SELECT B2, B3 FROM S WHERE B5 < $1", "", "s(b2,b3,b5)[*]", "CAS"},
           {"SELECT A1, B2, B3 FROM R JOIN S ON A1 = B2", "", "r(a1)[*] s(b2,b3)[*]", "CAS"}}) {
    INFO(row.sql);
    CHECK(writes_of(analysis, row.sql) == row.writes);
    CHECK(reads_of(analysis, row.sql) == row.reads);
    const described_sets sets = analysis.describe(analysis.analyze(row.sql, {}));
    for (const described_access& access : sets.writes.empty() ? sets.reads : sets.writes) {
      CHECK(access.affecting_class == row.affecting_class);
    }
  }
}

TEST_CASE("a condition on the whole key names rows as capture spells them") {
  analyzer analysis(share());
  check_reads(
      analysis,
      {
          {"SELECT bal FROM acct WHERE id = 7", "acct(id,bal)[id = 7]"},
          {"SELECT FROM acct a WHERE '09' = a.id AND bal > 0", "acct(id,bal)[id = 9]"},
          {"SELECT FROM acct WHERE id = -5 OR id IN (0, 9007199254740993)",
           "acct(id)[id = -5; id = 0; id = 9007199254740993]"},
          {"SELECT FROM acct WHERE id = '7'::bigint", "acct(id)[id = 7]"},
          {"SELECT FROM acct WHERE id = ANY (ARRAY[1, 2]::int[])", "acct(id)[id = 1; id = 2]"},
          {"SELECT FROM acct WHERE id = ANY ('{1,\"02\"}')", "acct(id)[id = 1; id = 2]"},
          {"SELECT FROM pair WHERE b IN (2, 3) AND a = 1",
           "pair(a,b)[a = 1 and b = 2; a = 1 and b = 3]"},
          {"SELECT FROM tag WHERE label = 'it''s'", "tag(label)[label = it's]"},
          {"SELECT FROM doc WHERE id = 'A0EEBC999C0B4EF8BB6D6BB9BD380A11'",
           "doc(id)[id = a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11]"},
      });
}

TEST_CASE("any other condition names all rows") {
  analyzer analysis(share());
  for (const char* rest : {"acct WHERE id = 9.0",
                           "acct WHERE id = 4 + 5",
                           "acct WHERE id = - -5",
                           "acct WHERE id = ' 9'",
                           "acct WHERE NOT id = 1",
                           "acct WHERE id NOT IN (1)",
                           "acct WHERE id = 1 OR bal = 1",
                           "acct WHERE id = ALL ('{}')",
                           "acct WHERE (id = 1) IS NOT TRUE",
                           "acct WHERE id IN (1, bal)",
                           "acct WHERE id = 1::numeric",
                           "acct WHERE id = '1'\n'2'",
                           "acct WHERE id = NULL",
                           "acct WHERE id IS DISTINCT FROM 1",
                           "acct WHERE id OPERATOR(other.=) 1",
                           "acct a (bal, id) WHERE id = 1",
                           "acct HAVING id = 1",
                           "pair WHERE a = 1",
                           "heap WHERE x = 1",
                           "tag WHERE label = 'abc'::varchar(2)",
                           "tag WHERE label = 'a' COLLATE ci",
                           "tag WHERE label = E'\\x41'",
                           "tag WHERE label = N'a'",
                           "tag WHERE label = 007::text",
                           "tag WHERE label = ANY ('{\"a,b\"}')",
                           "tag WHERE label = ANY ('{a, b}')"}) {
    CHECK_THAT(reads_of(analysis, std::string("SELECT FROM ") + rest), Catch::EndsWith("[*]"));
  }
  catalog schema = sample_catalog();
  schema.operators.push_back({"=", {"pg_catalog", "sum"}, true});
  analyzer with_own_equality(share(schema));
  CHECK(reads_of(with_own_equality, "SELECT FROM acct WHERE id = 1") == "acct(id)[*]");
}

TEST_CASE("a condition restricts only the rows that it filters") {
  analyzer analysis(share());
  check_reads(
      analysis,
      {
          {"SELECT FROM acct a, acct b WHERE a.id = 1", "acct(id)[*]"},
          {"SELECT FROM acct a JOIN acct b ON a.id = 1 AND b.id = 2", "acct(id)[id = 1; id = 2]"},
          {"SELECT FROM acct a LEFT JOIN item i ON a.id = 1 AND i.id = 2",
           "acct(id)[*] item(id)[id = 2]"},
          {"SELECT FROM acct a RIGHT JOIN item i ON a.id = 1 AND i.id = 2",
           "acct(id)[id = 1] item(id)[*]"},
          {"SELECT FROM acct a FULL JOIN item i ON a.id = 1 AND i.id = 2",
           "acct(id)[*] item(id)[*]"},
          {"SELECT FROM acct FULL JOIN item USING (id) WHERE id = 1", "acct(id)[*] item(id)[*]"},
          {"SELECT FROM acct a WHERE EXISTS (SELECT FROM item WHERE a.id = 1)",
           "acct(id)[*] item()[*]"},
          {"SELECT FROM (SELECT bal AS id FROM acct) s WHERE id = 1", "acct(bal)[*]"},
          {"SELECT (SELECT sum(bal) FROM acct) FROM acct WHERE id = 1", "acct(id,bal)[*]"},
          {"SELECT FROM acct j WHERE EXISTS (SELECT FROM (item j CROSS JOIN heap) k WHERE j.id = "
           "1)",
           "acct(id)[*] heap(*)[*] item(*)[*]"},
      });
}

TEST_CASE("every way to name a column reads it") {
  analyzer analysis(share());
  check_reads(
      analysis,
      {
          {"SELECT count(*) FROM acct", "acct()[*]"},
          {"SELECT a FROM acct a", "acct(*)[*]"},
          {"SELECT (a).bal, i.* FROM acct a, item i", "acct(*)[*] item(*)[*]"},
          {"SELECT a.count FROM acct a", "acct(*)[*]"},
          {"SELECT public.acct.bal FROM acct ORDER BY note", "acct(bal,note)[*]"},
          {"SELECT FROM acct NATURAL JOIN item", "acct(*)[*] item(*)[*]"},
          {"SELECT count(*) FILTER (WHERE bal > 0) OVER w FROM acct WINDOW w AS (ORDER BY note)",
           "acct(bal,note)[*]"},
          {"SELECT FROM acct, LATERAL (SELECT note) s, count(bal) c", "acct(bal,note)[*]"},
          {"SELECT bal FROM acct UNION SELECT owner FROM item", "acct(bal)[*] item(owner)[*]"},
          {"TABLE heap", "heap(*)[*]"},
      });
}

TEST_CASE("a CTE hides a table only where it is in scope") {
  analyzer analysis(share());
  check_reads(
      analysis,
      {
          {"WITH acct AS (SELECT 1) SELECT * FROM acct", ""},
          {"WITH acct AS (SELECT bal FROM acct) SELECT * FROM acct", "acct(bal)[*]"},
          {"WITH acct AS (SELECT 1) SELECT bal FROM public.acct", "acct(bal)[*]"},
          {"WITH RECURSIVE acct AS (SELECT 1 UNION SELECT * FROM acct) TABLE acct", ""},
          {"(WITH acct AS (SELECT 1) TABLE acct) UNION SELECT bal FROM acct", "acct(bal)[*]"},
      });
  CHECK(writes_of(analysis, "WITH acct AS (SELECT 1) DELETE FROM acct") == "acct(*)[*]");
}

TEST_CASE("a write names the cells that it may change") {
  analyzer analysis(share());
  check_writes(
      analysis,
      {
          {"INSERT INTO acct VALUES (4, 0), (5, 0)", "acct(*)[id = 4; id = 5]"},
          {"INSERT INTO pair (v, b, a) VALUES (0, 2, 1)", "pair(*)[a = 1 and b = 2]"},
          {"INSERT INTO acct (bal) VALUES (4)", "acct(*)[*]"},
          {"INSERT INTO acct VALUES (4), (DEFAULT)", "acct(*)[*]"},
          {"INSERT INTO acct OVERRIDING USER VALUE VALUES (4)", "acct(*)[*]"},
          {"INSERT INTO tag VALUES ('cut  ')", "tag(*)[*]"},
          {"INSERT INTO acct VALUES (4) ON CONFLICT (id) DO UPDATE SET bal = 0", "acct(*)[id = 4]"},
          {"INSERT INTO acct VALUES (4) ON CONFLICT (id) DO UPDATE SET id = 5", "acct(*)[*]"},
          {"INSERT INTO acct VALUES (4) ON CONFLICT (note) DO UPDATE SET bal = 0", "acct(*)[*]"},
          {"UPDATE acct SET (bal, note) = (1, 2) WHERE id = 1", "acct(bal,note)[id = 1]"},
          {"UPDATE acct SET id = 9 WHERE id = 1", "acct(*)[*]"},
          {"UPDATE acct SET bal = 0 FROM item i WHERE i.id = 1", "acct(bal)[*]"},
          {"WITH d AS (DELETE FROM acct WHERE id = 3 RETURNING bal) SELECT sum(bal) FROM d",
           "acct(*)[id = 3]"},
          {"MERGE INTO acct USING item ON true WHEN MATCHED THEN UPDATE SET bal = 0",
           "acct(bal)[*]"},
          {"TRUNCATE acct, heap", "acct(*)[*] heap(*)[*]"},
          {"COPY heap FROM STDIN", "heap(*)[*]"},
          {"EXPLAIN DELETE FROM acct", ""},
          {"EXPLAIN ANALYZE DELETE FROM acct", "acct(*)[*]"},
          {"BEGIN; UPDATE acct SET bal = 0 WHERE id = 1; COMMIT", "acct(bal)[id = 1]"},
      });
}

TEST_CASE("parameters name rows only where their type is certain") {
  analyzer analysis(share());
  const auto rows = [&](const char* rest, parameter value) {
    const access_set set =
        read_set(analysis.analyze(std::string("SELECT FROM ") + rest, {}), {&value, 1});
    REQUIRE(set.tables.size() == 1);
    REQUIRE(set.tables[0].all_rows == set.tables[0].rows.empty());
    return set.tables[0].rows;
  };
  CHECK(rows("acct WHERE id = $1", {"007"}) == keys({"7"}));
  CHECK(rows("acct WHERE id = $1", {"\xff\xfe"sv, true, 21}) == keys({"-2"}));
  CHECK(rows("acct WHERE id = $1::int8", {"\0\0\0\0\0\0\1\0"sv, true}) == keys({"256"}));
  CHECK(rows("tag WHERE label = $1", {"x", true, 1043}) == keys({"x"}));
  CHECK(rows("doc WHERE id = $1", {"0123456789abcdef", true, 2950}) ==
        keys({"30313233-3435-3637-3839-616263646566"}));
  CHECK(rows("acct WHERE id = ANY ($1)", {"{3,4}", false, 1007}) == keys({"3", "4"}));
  const auto array = "\0\0\0\1\0\0\0\0\0\0\0\x15\0\0\0\2\0\0\0\1\0\0\0\2\0\3\0\0\0\2\0\4"sv;
  CHECK(rows("acct WHERE id = ANY ($1)", {array, true}) == keys({"3", "4"}));

  CHECK(rows("acct WHERE id = ANY ($1)", {array.substr(0, array.size() - 1), true}).empty());
  CHECK(rows("acct WHERE id = $1", {"\x3f\x80\0\0"sv, true, 700}).empty());
  CHECK(rows("acct WHERE note = $1 AND id = $1", {"\x3f\x80\0\0"sv, true}).empty());
  CHECK(rows("tag WHERE label = $1", {"x", false, 1042}).empty());
  CHECK(rows("tag WHERE label = $1", {"\xe9"}).empty());
  CHECK(rows("acct WHERE id = $1", {}).empty());
  CHECK(rows("acct WHERE id = $2", {"1"}).empty());
}

TEST_CASE("an unqualified name means every match in the scope") {
  catalog schema = sample_catalog();
  schema.relations.push_back(table("acct", {"bal", "id"}, {"bal"}));
  schema.relations.back().schema = "Odd, \"one";
  analyzer analysis(share(schema));
  const std::vector<std::string> users{"public"};
  const auto reads = [&](std::string_view path) {
    return reads_of(analysis, "SELECT FROM acct WHERE id = 1", scope_of(path, users));
  };
  CHECK(reads("\"$user\"") == "acct(id)[id = 1]");
  CHECK(reads(R"("Odd, ""one")") == "Odd, \"one.acct(id)[*]");
  CHECK(reads(R"( PUBLIC , "Odd, ""one")") == "Odd, \"one.acct(id)[*] acct(id)[id = 1]");
  CHECK(reads("") == "everything");
  CHECK(scope_of("\"unclosed", users).any_schema);
  CHECK(reads_of(analysis, "SET search_path = x; SELECT FROM acct", scope_of("public", users)) ==
        "Odd, \"one.acct()[*] acct()[*]");
}

TEST_CASE("another dialect's text is opaque wherever it may be read differently") {
  catalog schema = sample_catalog();
  schema.dialect = sql_dialect::approximate;
  schema.hidden_columns = {"rowid"};
  schema.relations[1].triggers.push_back({.writes = {{"public", "heap"}}});
  analyzer analysis(share(schema));
  check_reads(analysis, {
                            {"SELECT \"BAL\", CAST(note AS BLOB) FROM \"Acct\" WHERE id = 1",
                             "acct(id,bal,note)[id = 1]"},
                            {"SELECT FROM tag WHERE label = 'Aa'", "tag(label)[label = Aa]"},
                            {"SELECT id [bal] FROM acct", "everything"},
                            {"SELECT `bal` FROM acct", "everything"},
                            {"SELECT bal 'alias' FROM acct", "everything"},
                            {"SELECT user FROM acct", "everything"},
                            {"SELECT 1 /* */ -- */ FROM acct", ""},
                            {"SELECT 1 /* /* */ FROM acct -- */", "everything"},
                        });
  check_writes(analysis, {{"UPDATE acct SET rowid = 2 WHERE id = 1", "acct(*)[*]"},
                          {"DELETE FROM item WHERE id = 1", "heap(*)[*] item(*)[id = 1]"}});
  CHECK(facts_of(analysis, "SELECT ROWID FROM acct") == "primary");
}

TEST_CASE("a comment is code only for an engine that may run it") {
  catalog schema = sample_catalog();
  schema.dialect = sql_dialect::approximate;
  for (const bool is_plain : {false, true}) {
    schema.plain_comments = is_plain;
    analyzer analysis(share(schema));
    const char* reads = is_plain ? "acct(id)[id = 1]" : "everything";
    check_reads(analysis, {{"SELECT id FROM acct WHERE id = 1 -- 1", "acct(id)[id = 1]"},
                           {"SELECT id FROM acct WHERE id = 1 --1", reads},
                           {"SELECT id /*!, bal */ FROM acct WHERE id = 1", reads},
                           {"SELECT id --x\r, bal\nFROM acct", "everything"}});
  }
}

}  // namespace
}  // namespace hihooi::routing::testing
