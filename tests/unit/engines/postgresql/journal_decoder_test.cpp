#include "engines/postgresql/statements/journal_decoder.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <random>

#include "engines/postgresql/statements/announcements.hpp"

namespace hihooi::engines::postgresql::statements {
namespace {

constexpr source_position start{100};
constexpr const char* secret = "secret";

std::string image(std::size_t key, std::size_t value) {
  return fmt::format("({},{})", key, value);
}

journal_entry row(std::string old_row, std::string new_row) {
  return {.relation = 20'000,
          .schema = "public",
          .table = "t",
          .layout = "(f,f)(id,integer,t,f)(n,integer,f,f)",
          .old_row = std::move(old_row),
          .new_row = std::move(new_row)};
}

routing::access_set key_set(std::size_t key) {
  const std::string text = std::to_string(key);
  const std::string_view view = text;
  return {.tables = {{.table = table_id_of("public", "t"),
                      .all_rows = false,
                      .rows = {row_key_of({&view, 1})}}}};
}

std::string terms_of(const routing::replay_terms& terms, std::string_view text = "the text",
                     std::uint32_t backend_id = 42) {
  return announcements(secret).encode(terms, text, backend_id);
}

journal_entry announce(std::uint64_t seen, const std::string& terms) {
  return {.kind = entry_kind::statement,
          .old_row = "the text",
          .new_row = fmt::format("({},{},app,0,{{}},42)", seen, terms)};
}

/// Feeds one commit as the stream does.
buffer::change_list decode(journal_decoder& decoder, std::uint64_t commit,
                           std::vector<journal_entry> entries, bool is_tangled = false) {
  entries.push_back({.is_last = true, .kind = entry_kind::marker, .new_row = "7"});
  for (std::size_t i = 0; i < entries.size();) {
    journal_entry& entry = entries[i];
    entry.commit = commit;
    entry.place = lsn{i};
    entry.is_analysed = true;
    entry.is_tangled = is_tangled;
    i = number(decoder.feed(entry, {}).value_or(lsn{i + 1}));
  }
  const std::vector<captured> parts = decoder.take_output();
  REQUIRE(parts.size() == 1);
  REQUIRE(parts[0].tokens == std::vector{commit_token{7}});
  return parts[0].content;
}

bool is_text(const buffer::change_list& content) {
  return buffer::holds_statements(content.tables.at(0));
}

TEST_CASE("a statement is logged as text exactly if no unseen commit wrote what it read") {
  std::mt19937 random(GENERATE(range(1U, 6U)));
  journal_decoder decoder(start, 0, secret);
  std::vector<std::uint64_t> last_written(8, number(start));
  for (std::uint64_t commit = number(start) + 1; commit < 400; ++commit) {
    const std::size_t read = random() % 8;
    const std::size_t written = random() % 8;
    const std::uint64_t seen = commit - 1 - random() % 6;
    const buffer::change_list content =
        decode(decoder, commit,
               {announce(seen, terms_of({key_set(read), key_set(written)})),
                row(image(written, 0), image(written, 1))});
    REQUIRE(is_text(content) == (last_written[read] <= seen));
    buffer::written_rows found;
    buffer::add(found, content);
    REQUIRE(found.writes == key_set(written));
    last_written[written] = commit;
  }
}

TEST_CASE("a statement that cannot be trusted is logged as all of its rows") {
  const std::string terms = GENERATE(
      terms_of({{}, key_set(1), true}), terms_of({}), terms_of({{}, key_set(1)}, "another text"),
      terms_of({{}, key_set(1)}, "the text", 43), std::string("ff"), std::string("a,b"));
  journal_decoder decoder(start, 0, secret);
  const buffer::change_list content =
      decode(decoder, 101, {announce(100, terms), row("", image(1, 0)), row("", image(2, 0))});
  CHECK_FALSE(is_text(content));
  CHECK(content.changes.size() == 2);
}

TEST_CASE("tangled entries give the same rows in any order") {
  std::mt19937 random(GENERATE(range(1U, 21U)));
  std::map<std::string, std::string> primary{{"0", image(0, 0)}, {"1", image(1, 0)}};
  std::map<std::string, std::string> replica = primary;
  std::vector<journal_entry> entries;
  for (int step = 0; step < 30; ++step) {
    const std::size_t key = random() % 4;
    std::string& stored = primary[std::to_string(key)];
    const std::string next = !stored.empty() && random() % 3 == 0 ? "" : image(key, random() % 3);
    entries.push_back(row(std::exchange(stored, next), next));
  }
  std::erase_if(primary, [](const auto& entry) { return entry.second.empty(); });
  std::ranges::shuffle(entries, random);
  journal_decoder decoder(start, 0, secret);
  for (const buffer::change& change : decode(decoder, 101, entries, true).changes) {
    const auto& each = std::get<buffer::row_change>(change);
    if (each.after.empty()) {
      REQUIRE(replica.erase(each.before[0].bytes) == 1);
    } else {
      const std::string& key = each.after[0].bytes;
      REQUIRE(replica.emplace(key, fmt::format("({},{})", key, each.after[1].bytes)).second);
    }
  }
  CHECK(replica == primary);
}

TEST_CASE("a logged statement reads back, and a newer or cut one is refused") {
  buffer::row_change stored = buffer::to_row({key_set(1), {key_set(2), {table_id{3}}}, {"a", ""}});
  CHECK(buffer::to_row(buffer::to_statement(stored)) == stored);
  stored.after[0].bytes.pop_back();
  CHECK_THROWS_AS(buffer::to_statement(stored), failure);
  ++stored.after[0].bytes[0];
  CHECK_THROWS_AS(buffer::to_statement(stored), buffer::newer_format);
}

TEST_CASE("a replay text has its parameters and time in place, and its strings untouched") {
  const announcements log(secret);
  const std::vector<routing::parameter> given{{"it's"}, {{}, false, 23}, {"1", false, 20'000}};
  CHECK(log.replay_text("SELECT $1, $2, '$1 current_date', t.localtime, NOW ( )", given) ==
        "SELECT (E'it''s'), (NULL::pg_catalog.\"int4\"), '$1 current_date', t.localtime, "
        "($1::pg_catalog.timestamptz::pg_catalog.\"timestamptz\")");
  CHECK(log.replay_text("pg_catalog.now(), localtime(2)", given) ==
        "($1::pg_catalog.timestamptz::pg_catalog.\"timestamptz\"), "
        "($1::pg_catalog.timestamptz::pg_catalog.\"time\"(2))");
  for (const char* text :
       {"SELECT $3", "SELECT $4", "SELECT $0", "SELECT $1, $1", "SELECT 'Now'"}) {
    CHECK_FALSE(log.replay_text(text, given));
  }
}

}  // namespace
}  // namespace hihooi::engines::postgresql::statements
