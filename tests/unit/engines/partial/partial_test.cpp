#include <catch2/catch.hpp>

#include "buffer/bytes.hpp"
#include "engines/partial/applier.hpp"
#include "engines/partial/note.hpp"
#include "engines/partial/sieve.hpp"
#include "engines/portable/outdated.hpp"

namespace hihooi::engines::partial {
namespace {

using buffer::row_change;
using buffer::row_operation;
using routing::key_form;
using schema = std::vector<table_facts>;

table_facts table(std::uint64_t identity, const std::string& name, const std::string& key = "id") {
  return {.identity = identity,
          .name = {"public", name},
          .columns = {{1, key, key_form::integer, true}, {2, "n", key_form::integer}},
          .has_key = true};
}

std::string summary(const routing::holdings& held) {
  std::vector<std::string> parts;
  parts.reserve(held.tables.size());
  for (const auto& each : held.tables) parts.push_back(each.name.name + ':' + to_string(each.rows));
  std::ranges::sort(parts);
  std::string text;
  for (const std::string& part : parts) text += part + ' ';
  return text;
}

TEST_CASE("a held table stays held under any name, and no other comes without its rows") {
  const auto rules = config::parse_table_rules({"a WHERE id < 5", "new_*"});
  const schema before{table(1, "a"), table(2, "b")};
  const routing::holdings held = choose(rules, before);
  CHECK(summary(held) == "a:id < 5 ");

  const schema renamed{table(1, "z", "key"), table(2, "b"), table(3, "new_c"), table(4, "d")};
  const routing::holdings followed = follow(rules, held, before, renamed);
  CHECK(summary(followed) == "new_c: z:key < 5 ");
  CHECK(choose(rules, renamed, followed) == followed);
  CHECK(summary(choose(rules, renamed)) == "new_c: ");

  for (const schema& after : {schema{table(1, "b"), table(2, "a")}, schema{table(2, "new_b")},
                              schema{table(1, "new_a")}, schema{{1, {"public", "a"}}}}) {
    CHECK_THROWS_AS(follow(rules, held, before, after), portable::outdated);
  }
}

TEST_CASE("a table whose cascades the log omits is held only with all that sets them off") {
  schema tables{table(1, "a"), table(2, "b"), table(3, "c")};
  tables[1].cascades = {{1}};
  tables[2].cascades = {{2, {"id"}}};
  const auto held_for = [&](const std::vector<std::string>& choice) {
    return summary(choose(config::parse_table_rules(choice), tables));
  };
  CHECK(held_for({"*"}) == "a: b: c: ");
  CHECK(held_for({"b", "c"}).empty());
  CHECK(held_for({"*", "a WHERE id < 5"}) == "a:id < 5 ");
  CHECK(held_for({"*", "b WHERE id < 5"}) == "a: b:id < 5 ");
  CHECK(held_for({"*", "c WHERE id < 5"}) == "a: b: ");
  CHECK_THROWS_WITH(check_rules(config::parse_table_rules({"b"}), tables),
                    Catch::Contains("rows of public.a"));
}

TEST_CASE("a note reads back, and a damaged or newer one is refused") {
  const std::vector<std::string> choice{"a WHERE id < -5", "b WHERE hash(id) % 3 = 2",
                                        "c WHERE n = 1"};
  const note kept{choice, choose(config::parse_table_rules(choice),
                                 schema{table(1, "a"), table(2, "b"), table(3, "c")})};
  CHECK(kept.held.not_held.contains("public.c"));
  const std::string text = encode(kept);
  CHECK(decode_note(text) == kept);
  CHECK(encode({{"t"}}) == "010101740000");
  for (std::size_t size = 1; size < text.size(); ++size) {
    CHECK_THROWS_AS(decode_note(text.substr(0, size)), failure);
  }
  CHECK_THROWS_AS(decode_note("02" + text.substr(2)), buffer::newer_format);
}

TEST_CASE("a row that crosses a filter comes or goes") {
  const schema tables{table(1, "a"), table(2, "b")};
  const routing::holdings held = choose(config::parse_table_rules({"a WHERE id < 5"}), tables);
  sieve rows{held, tables};
  const buffer::table_layout a{"public", "a", {{"id", "int4", true}, {"n", "int4"}}};
  const auto row = [](const char* id, buffer::value_kind n = buffer::value_kind::null) {
    return std::vector<buffer::value>{{buffer::value_kind::text, id}, {n}};
  };
  const auto update = [](auto before, auto after) {
    return row_change{row_operation::update, 0, std::move(before), std::move(after)};
  };
  const auto unchanged = buffer::value_kind::unchanged;
  const row_change in_place{row_operation::update, 0, {}, row("4", unchanged)};
  CHECK(rows.sift(a, in_place) == in_place);
  CHECK_FALSE(rows.sift(a, update(row("5"), row("6"))));
  CHECK(rows.sift(a, update(row("4"), row("5", unchanged))) ==
        row_change{row_operation::erase, 0, row("4")});
  CHECK(rows.sift(a, update(row("5"), row("4"))) ==
        row_change{row_operation::insert, 0, {}, row("4")});
  CHECK_THROWS_AS(rows.sift(a, update(row("5"), row("4", unchanged))), portable::outdated);

  const buffer::table_layout absent{"public", "b", a.columns};
  const buffer::table_layout own{"hihooi", "surveys", a.columns};
  const buffer::table_layout rekeyed{"public", "a", {{"id", "int4"}, {"n", "int4", true}}};
  CHECK_FALSE(rows.sift(absent, in_place));
  CHECK(rows.sift(own, in_place) == in_place);
  CHECK_THROWS_AS(rows.sift(rekeyed, in_place), portable::outdated);
}

/// Holds table a, and lists the tables of the changes that reach it.
class listing_applier final : public applier, public divisible_applier {
 public:
  explicit listing_applier(std::string& list) : list_(list) {}

  void apply(std::span<const buffer::tstate_part> parts, bool /*alone*/) override {
    for (const buffer::tstate_part& part : parts) {
      for (const buffer::change& change : part.content.changes) {
        const buffer::table_layout& layout =
            part.content.tables[std::get<row_change>(change).table];
        list_ += (is_preface(layout) ? "~" : "") + layout.name;
      }
    }
  }

  std::size_t max_parallel() const override { return 1; }
  void commit(tsid /*previous*/, const replica_position& /*position*/) override {}
  void rollback() override {}
  void forget_schema() override {}
  std::vector<table_facts> tables() override { return {table(1, "a"), table(2, "b")}; }
  std::string note() override {
    return encode({{"a"}, choose(config::parse_table_rules({"a"}), tables())});
  }
  void set_note(const std::string& /*note*/) override {}
  bool is_preface(const buffer::table_layout& layout) const override {
    return layout.columns.empty();
  }

 private:
  std::string& list_;
};

TEST_CASE("a preface reaches the database only with the change that it announces") {
  std::string list;
  const std::unique_ptr<applier> sifting = make_applier(std::make_unique<listing_applier>(list));
  enum : std::uint32_t { a, b, before_a, before_b };
  const auto apply = [&](std::initializer_list<std::uint32_t> tables) {
    buffer::tstate_part part{.content = {.tables = {{"public", "a", {{"id"}}},
                                                    {"public", "b", {{"id"}}},
                                                    {"public", "a"},
                                                    {"public", "b"}}}};
    for (const std::uint32_t each : tables) {
      part.content.changes.emplace_back(row_change{row_operation::erase, each});
    }
    sifting->apply({&part, 1}, true);
    return std::exchange(list, {});
  };
  CHECK(apply({a, before_a, before_b, a, a}) == "a~aaa");
  CHECK(apply({before_a, b, a, before_a}) == "a");
  CHECK(apply({a}) == "~aa");
}

}  // namespace
}  // namespace hihooi::engines::partial
