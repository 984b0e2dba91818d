#include "actors/extractor/overlap.hpp"

#include <catch2/catch.hpp>
#include <map>
#include <random>

#include "buffer/logged_statement.hpp"

namespace hihooi::actors::extractor_role {
namespace {

using buffer::row_change;
using buffer::row_operation;
using parts = std::vector<buffer::tstate_part>;
using table_rows = std::map<std::string, std::string>;

const buffer::shared_layout keyed{"public", "keyed", {{"id", "", true}, {"cell"}}};
const buffer::shared_layout keyless{"public", "keyless", {{"id"}, {"cell"}}};

std::vector<buffer::value> cells(const std::string& id, const std::string& cell = "") {
  return {{buffer::value_kind::text, id}, {buffer::value_kind::text, cell}};
}

buffer::tstate_part part_of(const buffer::shared_layout& table, buffer::change change) {
  return {.content = {{table}, {std::move(change)}}};
}

/// As strict as a replica: a change must find its row, and no other in its way.
void replay(const parts& batch, table_rows& rows) {
  for (const buffer::tstate_part& part : batch) {
    for (const buffer::change& each : part.content.changes) {
      const auto& change = std::get<row_change>(each);
      if (change.operation != row_operation::insert) {
        REQUIRE(rows.erase((change.before.empty() ? change.after : change.before)[0].bytes) == 1);
      }
      if (change.after.empty()) continue;
      REQUIRE(rows.emplace(change.after[0].bytes, change.after[1].bytes).second);
    }
  }
}

row_change random_change(std::mt19937& random, const table_rows& rows) {
  const std::string id = std::to_string(random() % 40);
  const std::string other = std::to_string(random() % 40);
  const std::string cell = std::to_string(random());
  if (!rows.contains(id)) return {row_operation::insert, 0, {}, cells(id, cell)};
  if (random() % 4 == 0) return {row_operation::erase, 0, cells(id)};
  if (rows.contains(other)) return {row_operation::update, 0, {}, cells(id, cell)};
  return {row_operation::update, 0, cells(id), cells(other, cell)};
}

routing::batch claims_of(const parts& batch) {
  routing::batch planned;
  claim_tables(batch, planned);
  return planned;
}

TEST_CASE("batches may start in any order, if each applies its deferred changes in turn") {
  std::size_t early_in_later_batches = 0;
  for (unsigned seed = 0; seed < 200; ++seed) {
    CAPTURE(seed);
    std::mt19937 random{seed};
    table_rows primary;
    std::array<parts, 4> batches;
    std::array<parts, 4> deferred;
    std::array<row_claims, 4> claims;
    std::vector<const row_claims*> earlier;
    for (std::size_t i = 0; i < batches.size(); ++i) {
      for (int count = 0; count < 15; ++count) {
        batches[i].push_back(part_of(keyed, random_change(random, primary)));
        replay({batches[i].back()}, primary);
      }
      deferred[i] = defer_shared_rows(batches[i], {}, earlier, claims[i]);
      earlier.push_back(&claims[i]);
      if (i > 0) early_in_later_batches += batches[i].size() - deferred[i].size();
    }
    REQUIRE(deferred[0].empty());
    table_rows replica;
    std::ranges::shuffle(batches, random);
    for (const parts& batch : batches) replay(batch, replica);
    for (const parts& rest : deferred) replay(rest, replica);
    REQUIRE(replica == primary);
  }
  CHECK(early_in_later_batches > 500);
}

TEST_CASE("batches share a table unless one truncates it or changes it by value") {
  const parts update{part_of(keyed, row_change{row_operation::update, 0, {}, cells("1")})};
  const parts insert{part_of(keyless, row_change{row_operation::insert, 0, {}, cells("1")})};
  const parts erase{part_of(keyless, row_change{row_operation::erase, 0, cells("1")})};
  const parts truncate{part_of(keyed, buffer::truncation{{0}})};

  CHECK(are_independent(claims_of(update), claims_of(update)));
  CHECK(are_independent(claims_of(insert), claims_of(insert)));
  CHECK(are_independent(claims_of(erase), claims_of(truncate)));
  CHECK_FALSE(are_independent(claims_of(insert), claims_of(erase)));
  CHECK_FALSE(are_independent(claims_of(update), claims_of(truncate)));
}

TEST_CASE("statements are independent unless one writes a row that the other reads or writes") {
  const auto row = [](std::string_view key) {
    return routing::access_set{.tables = {{.table = table_id_of("public", "keyed"),
                                           .all_rows = false,
                                           .rows = {row_key_of({&key, 1})}}}};
  };
  tsid next{};
  const auto batch_of = [&](const parts& content) {
    routing::batch planned{.first = next = tsid{number(next) + 1}};
    claim_tables(content, planned);
    return planned;
  };
  const auto statement = [](routing::access_set reads, routing::access_set writes) {
    return part_of(buffer::statement_table(),
                   buffer::to_row({std::move(reads), {std::move(writes)}}));
  };
  const auto independent = [&](const parts& first, const parts& second) {
    return are_independent(batch_of(first), batch_of(second));
  };
  const auto update = part_of(keyed, row_change{row_operation::update, 0, {}, cells("9")});

  CHECK(independent({statement(row("0"), row("1"))}, {statement(row("0"), row("2"))}));
  CHECK_FALSE(independent({statement({}, row("1"))}, {statement({}, row("1"))}));
  CHECK_FALSE(independent({statement({}, row("1"))}, {statement(row("1"), row("2"))}));
  CHECK_FALSE(independent({update}, {statement(row("9"), {})}));
  CHECK_FALSE(independent({update}, {statement({}, row("9"))}));
  CHECK_FALSE(independent({update, statement({}, row("1"))}, {statement(row("9"), {})}));
}

/// How many of the second batch's TStates have a change that waits for the first.
std::size_t deferred_of(parts first, parts second, std::span<const table_id> ordered = {}) {
  std::array<row_claims, 2> claims;
  const std::array<const row_claims*, 1> earlier{claims.data()};
  REQUIRE(defer_shared_rows(first, {{}, ordered}, {}, claims[0]).empty());
  return defer_shared_rows(second, {claims_of(second).writes, ordered}, earlier, claims[1]).size();
}

TEST_CASE("what waits for an earlier batch") {
  const auto update = part_of(keyed, row_change{row_operation::update, 0, {}, cells("a")});
  const auto erase = part_of(keyed, row_change{row_operation::erase, 0, cells("a")});
  const auto insert = part_of(keyed, row_change{row_operation::insert, 0, {}, cells("A")});
  const auto append = part_of(keyless, row_change{row_operation::insert, 0, {}, cells("a")});

  SECTION("only the rows that it writes") {
    CHECK(deferred_of({update, append}, {update, insert, append}) == 1);
  }
  SECTION("an insert after a delete that waits, whose key may equal its own") {
    CHECK(deferred_of({update}, {erase, insert}) == 2);
  }
  SECTION("all of an ordered table, with or without a key") {
    std::vector ordered{table_id_of("public", "keyed"), table_id_of("public", "keyless")};
    std::ranges::sort(ordered);
    CHECK(deferred_of({update, append}, {insert, append}, ordered) == 2);
  }
  SECTION("nothing that a truncation follows") {
    CHECK(deferred_of({update}, {update, part_of(keyed, buffer::truncation{{0}})}) == 0);
  }
}

}  // namespace
}  // namespace hihooi::actors::extractor_role
