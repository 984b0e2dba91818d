#include "engines/portable/holdings.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <random>

#include "buffer/bytes.hpp"
#include "engines/portable/migration.hpp"
#include "engines/portable/seed.hpp"
#include "engines/portable/translation.hpp"

namespace hihooi::engines::portable {
namespace {

using buffer::row_operation;
using buffer::value;
using buffer::value_kind;
using Catch::Contains;

value text(std::string bytes) {
  return {value_kind::text, std::move(bytes)};
}

const value unchanged{value_kind::unchanged, {}};

holdings shop() {
  const table customer{
      .name = {.name = "customer"},
      .columns = {{"id", {kind::integer, 64}, "bigint", false, "", default_kind::counter, "7"},
                  {"mail", {kind::text, 80}, "varchar(80)", true, "general_ci"}},
      .key = {"id"},
      .indexes = {{"by_mail", {"mail"}, true}}};
  const table order{
      .name = {"sales", "order"},
      .columns = {{"who", {kind::integer, 64}}, {"where", {kind::decimal, 9, 2}}},
      .foreign_keys = {{"placed_by", {"who"}, customer.name, {"id"}, reaction::cascade},
                       {"sent_to", {"where"}, {.name = "place"}, {"id"}, {}, reaction::set_null}}};
  return {
      {{{.name = {.name = "place"}, .obstacle = "column at has the type point"}, customer, order},
       {"the view totals"}},
      {{"the index wide on customer", customer.name}},
      {{.name = "place"}},
      "a memo"};
}

/// Adds a mark to each value, and refuses `bad`.
class loud_source final : public source {
 public:
  std::unique_ptr<source_snapshot> open_snapshot(const config::database_url& /*primary*/,
                                                 std::stop_token /*stop*/) const override {
    return nullptr;
  }
  table_name name_of(const buffer::table_layout& /*captured*/) const override { return {}; }
  implication implied_by(const buffer::schema_change& /*change*/) const override { return {}; }
  change_reading read(const buffer::schema_change& /*change*/,
                      std::string& /*memo*/) const override {
    return {};
  }

  std::string translate(const column& /*of*/, const value& captured) const override {
    if (captured.bytes == "bad") throw not_held("it is bad");
    return captured.bytes + '!';
  }
};

TEST_CASE("holdings read back as they were, and are refused if cut short or newer", "[mixed]") {
  const std::string note = encode(shop());
  CHECK(decode_holdings(note) == shop());
  for (std::size_t size = 0; size < note.size(); ++size) {
    CHECK_THROWS_AS(decode_holdings(note.substr(0, size)), failure);
  }
  CHECK_THROWS_AS(decode_holdings(note + "00"), failure);
  CHECK_THROWS_AS(decode_holdings("03" + note.substr(2)), buffer::newer_format);
}

TEST_CASE("holdings of the first format are read, and their tables are tried again", "[mixed]") {
  // The table t, with the obstacle "o" and nothing else. Nothing untranslated, and "i" unmade.
  const holdings held = decode_holdings("010100017400000000016f00010169");
  CHECK(held == holdings{.defined = {{{.name = {.name = "t"}, .obstacle = "o"}}},
                         .unmade = {{"i"}},
                         .unfit = {{.name = "t"}}});
}

TEST_CASE("a seed's rows keep NULL apart from empty, and every byte", "[mixed]") {
  std::mt19937 random{1};
  for (int round = 0; round < 200; ++round) {
    const std::size_t columns = 1 + (random() % 4);
    std::vector<row> rows(random() % 5, row(columns));
    std::string item;
    for (row& values : rows) {
      for (value& each : values) {
        if (random() % 3 == 0) continue;
        each = text(std::string(random() % 3 * 100, static_cast<char>(random() % 3)));
      }
      append_row(item, values);
    }
    REQUIRE(decode_rows(item, columns) == rows);
  }
  CHECK_THROWS_AS(decode_rows(std::string(3, '\0'), 2), failure);
}

TEST_CASE("tables that an engine could take for one another are not held", "[mixed]") {
  schema described{{{.name = {"", "Log"}},
                    {.name = {"", "log"}},
                    {.name = {"a", "b"}},
                    {.name = {"", "a.b"}},
                    {.name = {"a", "log"}}}};
  refuse_namesakes(described);
  for (const table& each : described.tables) {
    CHECK(each.obstacle.empty() == (each.name == table_name{"a", "log"}));
  }
}

TEST_CASE("a change is translated by its columns' names", "[mixed]") {
  const loud_source primary;
  table customer = *shop().find({.name = "customer"});
  const buffer::table_layout layout{"", "customer", {{"mail"}, {"rowid"}, {"id"}}};
  const buffer::row_change update{.operation = row_operation::update,
                                  .before = {text("old"), text("bad"), text("1")},
                                  .after = {value{}, text("bad"), text("2")}};
  const translator keyed{primary, customer, layout};
  CHECK(keyed.translate(update, false).before == row{text("1!"), unchanged});
  CHECK(keyed.translate(update, true).before == row{text("1!"), text("old!")});
  CHECK(keyed.translate(update, false).after == row{text("2!"), value{}});

  const buffer::row_change keeping{.operation = row_operation::update,
                                   .after = {unchanged, {}, text("2")}};
  CHECK(keyed.translate(keeping, false).after == row{text("2!"), unchanged});
  CHECK_THROWS_AS(keyed.translate({.after = {text("bad"), {}, text("2")}}, false), not_held);
  CHECK_THROWS_WITH(translator(primary, customer, {"", "customer", {{"id"}}}), Contains("mail"));

  customer.key.clear();
  const translator keyless{primary, customer, layout};
  CHECK(keyless.translate(update, false).before == row{text("1!"), text("old!")});
  CHECK_THROWS_AS(keyless.translate(keeping, false), not_held);
}

TEST_CASE("a migration names all that it leaves behind", "[mixed]") {
  const std::string all = fmt::format("{}", fmt::join(losses_of(shop()), "; "));
  for (const char* part : {"the table place (column at has the type point)", "sent_to", "totals",
                           "wide", "general_ci of customer.mail", "dialect"}) {
    CHECK_THAT(all, Contains(part));
  }
  CHECK_THAT(all, !Contains("placed_by"));
  CHECK(losses_of({}).size() == 1);
}

TEST_CASE("a migration finishes the held tables, with counters that never go back", "[mixed]") {
  const auto [marked, expected] =
      GENERATE(Catch::Generators::table<std::int64_t, const char*>({{3, "7"}, {12, "12"}}));
  const std::vector<table> tables =
      tables_to_finish(shop(), std::vector<counter_mark>{{1, 0, marked}});
  REQUIRE(tables.size() == 2);
  CHECK(tables[0].columns[0].constant == expected);
  REQUIRE(tables[1].foreign_keys.size() == 1);
  CHECK(tables[1].foreign_keys[0].name == "placed_by");
}

}  // namespace
}  // namespace hihooi::engines::portable
