#include "routing/holdings.hpp"

#include <catch2/catch.hpp>

#include "routing/apply_pacer.hpp"
#include "routing/sql/row_bounds.hpp"
#include "tests/unit/routing/sql/sample_catalog.hpp"

namespace hihooi::routing::testing {
namespace {

holdings holding(const std::vector<std::string>& rules) {
  holdings held;
  for (const config::table_rule& rule : config::parse_table_rules(rules)) {
    const std::string& name = rule.table.text;
    held.tables.push_back({table_id_of("public", name),
                           {"public", name},
                           rule.rows,
                           name == "tag" ? key_form::text : key_form::integer});
  }
  std::ranges::sort(held.tables, {}, &held_table::id);
  return held;
}

catalog with_indirection() {
  catalog schema = sample_catalog();
  schema.relations.push_back({.schema = "public",
                              .name = "owners",
                              .kind = relation_kind::view,
                              .definition = "SELECT owner FROM public.item"});
  schema.relations.push_back(table("guarded", {"id"}, {"id"}));
  schema.relations.back().policies = {"id IN (SELECT id FROM public.acct)"};
  schema.relations.push_back(table("parent", {"id"}, {"id"}));
  schema.relations.back().children = {{"public", "child"}};
  schema.relations.push_back(table("child", {"id"}, {"id"}));
  schema.relations.push_back(table("log", {"day", "at"}, {}, key_form::none));
  schema.relations.back().columns[0].type = {"pg_catalog", "date"};
  schema.relations.back().columns[1].type = {"pg_catalog", "timestamptz"};
  schema.types.push_back({"pg_catalog", "timestamptz"});
  schema.functions.push_back({.schema = "public",
                              .name = "total",
                              .behavior = function_behavior::sql,
                              .body = "SELECT sum(bal) FROM acct"});
  return schema;
}

bool is_covered(const std::vector<std::string>& rules, const std::string& sql,
                const std::vector<parameter>& parameters = {}) {
  static analyzer analysis(share(with_indirection()));
  read_scope scope{.everything = false};
  add_reads(scope, analysis.analyze(sql, {}), parameters);
  return covers(holding(rules), scope);
}

TEST_CASE("a read needs every table that it can reach") {
  CHECK(is_covered({"acct"}, "SELECT 1"));
  CHECK(is_covered({"acct", "item"}, "SELECT * FROM acct, owners WHERE total() > 0"));
  CHECK_FALSE(is_covered({"acct"}, "SELECT * FROM owners"));
  CHECK_FALSE(is_covered({"item"}, "SELECT total()"));
  CHECK_FALSE(is_covered({"guarded"}, "SELECT * FROM guarded"));
  CHECK_FALSE(is_covered({"parent"}, "SELECT * FROM parent"));
  CHECK(is_covered({"parent"}, "SELECT * FROM ONLY parent"));
  CHECK_FALSE(is_covered({"acct"}, "SELECT unknown() FROM acct"));
  CHECK_FALSE(covers(holding({"acct"}), read_scope{}));
}

TEST_CASE("a range covers a read whose own conditions stay inside it") {
  const std::vector<std::string> part{"acct WHERE id >= 10 AND id < 20", "item"};
  for (const char* sql :
       {"acct WHERE id = 10", "acct WHERE id IN (10, 19) AND bal > 0", "acct WHERE id = '15'",
        "acct WHERE id BETWEEN 10 AND 19", "acct a WHERE 9 < a.id AND 20 > id",
        "acct WHERE id = 11 OR (id >= 15 AND id <= 17)", "acct WHERE id = ANY (ARRAY[12, 13])",
        "item LEFT JOIN acct ON acct.id = 12", "item, acct WHERE acct.id = 12"}) {
    INFO(sql);
    CHECK(is_covered(part, std::string("SELECT 1 FROM ") + sql));
  }
  for (const char* sql : {"acct",
                          "acct WHERE id = 20",
                          "acct WHERE id = -10",
                          "acct WHERE id IN (10, 9)",
                          "acct WHERE id >= 10",
                          "acct WHERE id >= 9 AND id < 20",
                          "acct WHERE id > 9 AND id <= 20",
                          "acct WHERE id > 9.0 AND id < 19.5",
                          "acct WHERE id = 11 OR bal = 11",
                          "acct WHERE id = 11 OR id IS NULL",
                          "acct WHERE NOT id = 11",
                          "acct WHERE id <> 11",
                          "acct WHERE id NOT IN (11)",
                          "acct WHERE id NOT BETWEEN 10 AND 19",
                          "acct WHERE id IS DISTINCT FROM 11",
                          "acct WHERE id = ALL (ARRAY[11])",
                          "acct WHERE id < ANY (ARRAY[11]) AND id > 9",
                          "acct WHERE NULLIF(id, 11) = 3",
                          "acct LEFT JOIN item ON acct.id = 12",
                          "acct, item WHERE item.id = 12",
                          "acct a, acct b WHERE a.id = 12",
                          "acct a (bal, id) WHERE id = 12",
                          "acct WHERE id = 12 AND total() > 0",
                          "acct FULL JOIN item USING (id) WHERE id = 12"}) {
    INFO(sql);
    CHECK_FALSE(is_covered(part, std::string("SELECT 1 FROM ") + sql));
  }
  const std::string between = "SELECT 1 FROM acct WHERE id >= $1 AND id < $2";
  CHECK(is_covered(part, between, {{"10"}, {"20"}}));
  CHECK_FALSE(is_covered(part, between, {{"10"}, {"21"}}));
  CHECK_FALSE(is_covered(part, between, {{"10"}, {"20", false, 1700}}));
  CHECK_FALSE(is_covered(part, between));
}

TEST_CASE("a condition bounds each partition, however many there are") {
  const int count = GENERATE(3, 64, 300);
  catalog schema = sample_catalog();
  relation_info wide = table("wide", {"id"}, {"id"});
  std::vector<std::string> rules{"wide WHERE id < 10"};
  for (int number = 0; number < count; ++number) {
    const std::string name = "wide_" + std::to_string(number);
    wide.children.push_back({"public", name});
    schema.relations.push_back(table(name, {"id"}, {"id"}));
    rules.push_back(name + " WHERE id < 10");
  }
  schema.relations.push_back(std::move(wide));
  analyzer analysis(share(std::move(schema)));
  const auto is_held = [&](const std::string& source) {
    read_scope scope{.everything = false};
    add_reads(scope, analysis.analyze("SELECT 1 FROM " + source, {}), {});
    return covers(holding(rules), scope);
  };
  CHECK(is_held("wide WHERE id = 9"));
  CHECK_FALSE(is_held("wide WHERE id = 10"));
  CHECK_FALSE(is_held("wide"));
  CHECK_FALSE(is_held("wide a, wide b WHERE a.id = 9"));
  rules.pop_back();
  CHECK_FALSE(is_held("wide WHERE id = 9"));
}

TEST_CASE("a period covers only times that no setting of the session can move") {
  const std::vector<std::string> days{"log WHERE day >= '2024-01-01'"};
  CHECK(is_covered(days, "SELECT 1 FROM log WHERE day > '2023-12-31'"));
  CHECK(is_covered(days, "SELECT 1 FROM log WHERE day = $1", {{"2024-01-01 +14"}}));
  CHECK_FALSE(is_covered(days, "SELECT 1 FROM log WHERE day >= '2023-12-31 10:00'"));
  CHECK_FALSE(is_covered(days, "SELECT 1 FROM log WHERE day = '02.01.2024'"));
  CHECK_FALSE(is_covered(days, "SELECT 1 FROM log WHERE day = '2024-01-05'::timestamptz"));

  const std::vector<std::string> instants{"log WHERE at >= '2024-01-01 00:00Z'"};
  const parameter zoned{"2024-01-01 01:00+01"};
  CHECK(is_covered(instants, "SELECT 1 FROM log WHERE at >= $1", {zoned}));
  CHECK_FALSE(is_covered(instants, "SELECT 1 FROM log WHERE at >= '2024-01-01 00:59+01'"));
  CHECK_FALSE(is_covered(instants, "SELECT 1 FROM log WHERE at >= '2024-01-01 12:00'"));
  CHECK_FALSE(is_covered(instants, "SELECT 1 FROM log WHERE at >= $1::date", {zoned}));
  CHECK_FALSE(is_covered(instants, "SELECT $1::date FROM log WHERE at >= $1", {zoned}));
}

TEST_CASE("a value beyond what a range can name lies at one of its ends") {
  const auto takes = [](const char* filter, const char* value) {
    return holding({std::string("t WHERE ") + filter}).tables.at(0).takes(value);
  };
  CHECK(takes("id >= 0", "18446744073709551615"));
  CHECK_FALSE(takes("id < 0", "18446744073709551615"));
  for (const char* early : {"-infinity", "2024-06-01 00:00:00+00 BC"}) {
    CHECK(takes("at < '0002-01-01 00:00Z'", early));
  }
  for (const char* late : {"infinity", "10000-01-01"}) CHECK(takes("at > '9999-12-31'", late));
}

TEST_CASE("a hash partition covers the values that it takes") {
  CHECK(is_covered({"pair WHERE hash(b) % 4 = 3"}, "SELECT v FROM pair WHERE b IN (3, 7, -1)"));
  CHECK_FALSE(is_covered({"pair WHERE hash(b) % 4 = 3"}, "SELECT v FROM pair WHERE b IN (3, 4)"));
  CHECK_FALSE(is_covered({"pair WHERE hash(b) % 4 = 3"}, "SELECT v FROM pair WHERE a = 3"));
  // The SHA-256 of "abc" begins with ba7816bf.
  CHECK(is_covered({"tag WHERE hash(label) % 256 = 191"}, "SELECT n FROM tag WHERE label = 'abc'"));
  CHECK_FALSE(is_covered({"tag WHERE hash(label) % 256 = 191"},
                         "SELECT n FROM tag WHERE label >= 'abc' AND label <= 'abc'"));
}

TEST_CASE("a split's parts take each row once") {
  const std::vector<holdings> replicas{holding({"acct WHERE id < 10"}),
                                       holding({"acct WHERE id >= 10"}),
                                       holding({"acct WHERE id BETWEEN 10 AND 19"}),
                                       holding({"acct WHERE id >= 20"}),
                                       holding({"acct WHERE id < 10"}),
                                       holding({"acct WHERE hash(id) % 2 = 0"}),
                                       holding({"acct WHERE hash(id) % 2 = 1"}),
                                       holding({"acct WHERE hash(id) % 3 = 1"}),
                                       holding({"acct WHERE bal >= 0"}),
                                       holding({"acct"})};
  std::vector<const holdings*> by_slot;
  by_slot.reserve(replicas.size());
  for (const holdings& each : replicas) by_slot.push_back(&each);
  const auto holders = [&] {
    std::vector<std::vector<replica_mask>> found;
    for (const table_split& split : splits_of(table_id_of("public", "acct"), by_slot)) {
      found.emplace_back();
      for (const table_part& part : split) found.back().push_back(part.holders);
      for (const std::optional<std::string_view> value :
           {std::optional<std::string_view>{}, {"-3"}, {"9"}, {"10"}, {"20"}}) {
        CHECK(std::ranges::count_if(split, [&](const table_part& part) {
                return held_table{.rows = part.rows, .form = key_form::integer}.takes(value);
              }) == 1);
      }
    }
    return found;
  };
  using masks = std::vector<std::vector<replica_mask>>;
  CHECK(holders() == masks{{0b10001, 0b100, 0b1000}, {0b100000, 0b1000000}});
  by_slot[3] = by_slot[6] = nullptr;
  CHECK(holders() == masks{{0b10001, 0b10}});
  by_slot[1] = nullptr;
  CHECK(holders().empty());
}

TEST_CASE("commits gather longer for a partial replica, unless reads miss it") {
  using namespace std::chrono_literals;
  apply_pacer pacer{25ms};
  const apply_pacer::time_point now{1h};
  pacer.on_partial_told(now);
  CHECK(pacer.due_for_partial(now) == now + 200ms);
  pacer.on_read(verdict::lagging);
  CHECK(pacer.due_for_partial(now) == now);
}

}  // namespace
}  // namespace hihooi::routing::testing
