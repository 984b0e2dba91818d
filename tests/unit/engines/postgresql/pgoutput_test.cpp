#include <catch2/catch.hpp>

#include <random>

#include "config/failure.hpp"
#include "engines/postgresql/stream_decoder.hpp"

namespace hihooi::engines::postgresql {
namespace {

using namespace std::string_literals;

std::string integer(std::uint64_t number, int bytes) {
  std::string text;
  while (bytes-- > 0) text += static_cast<char>(number >> 8 * bytes);
  return text;
}

std::string wal_data(const std::string& change) {
  return "w" + std::string(24, '\0') + change;
}

std::string relation(int oid, const std::string& schema, const std::string& name, int width) {
  std::string text = "R" + integer(oid, 4) + schema + '\0' + name + "\0d"s + integer(width, 2);
  for (int i = 0; i < width; ++i) {
    text += integer(i == 0 ? 1 : 0, 1) + "c" + std::to_string(i) + '\0' + integer(25, 4) +
            integer(0, 4);
  }
  return wal_data(text);
}

std::string tuple(std::vector<std::string> values, std::size_t width) {
  values.resize(width);
  std::string text = integer(width, 2);
  for (const std::string& value : values) {
    text += value.empty() ? "n" : "t" + integer(value.size(), 4) + value;
  }
  return text;
}

std::string logged(std::vector<std::string> fields) {
  return wal_data("I" + integer(2, 4) + "N" + tuple(std::move(fields), 11));
}

std::vector<std::string> sample_stream() {
  return {wal_data("B" + std::string(20, '\0')),
          relation(1, "public", "t", 2),
          relation(2, "hihooi", "log", 11),
          wal_data("U" + integer(1, 4) + "K" + tuple({"1"}, 2) + "N" + tuple({"2", "x"}, 2)),
          wal_data("T" + integer(1, 4) + '\0' + integer(1, 4)),
          logged({"statement", "", "DROP OWNED", "", "CREATE TABLE a (); DROP OWNED BY x", "2"}),
          logged({"statement", "", "CREATE INDEX",
                  "SQL statement \"CREATE INDEX CONCURRENTLY ON t (\"c0\")\"\nPL/pgSQL function"}),
          logged({"table", "(public,t)(c0,text)(c1,text)"}),
          logged({"rows", R"((,"a ""b"" \\"))"}),
          wal_data("M\1" + integer(0, 8) + "hihooi\0"s + integer(2, 4) + "42"),
          wal_data("C\0"s + integer(90, 8) + integer(100, 8) + integer(0, 8)),
          "k" + integer(120, 8) + integer(0, 8) + '\0'};
}

std::vector<captured> decode(const std::vector<std::string>& stream) {
  stream_decoder decoder(source_position{}, {});
  for (const std::string& bytes : stream) decoder.feed(pgoutput::parse(bytes));
  return decoder.take_output();
}

}  // namespace

TEST_CASE("a replication stream decodes into transactions and positions", "[postgresql]") {
  const std::vector<captured> output = decode(sample_stream());
  REQUIRE(output.size() == 2);
  CHECK(output[0].position == source_position{100});
  CHECK(output[0].tokens == std::vector{commit_token{42}});
  CHECK(output[1].position == source_position{120});
  const std::vector<buffer::change>& changes = output[0].content.changes;
  REQUIRE(changes.size() == 6);
  CHECK(std::get<buffer::row_change>(changes[0]).before[0].bytes == "1");
  CHECK(std::get<buffer::schema_change>(changes[2]).text == "DROP OWNED BY x");
  CHECK(std::get<buffer::schema_change>(changes[3]).text == "CREATE INDEX  ON t (\"c0\")");
  CHECK(std::get<buffer::row_change>(changes[5]).after ==
        std::vector<buffer::value>{{}, {buffer::value_kind::text, R"(a "b" \)"}});
}

TEST_CASE("a damaged replication stream is refused or stays well-formed", "[postgresql][fuzz]") {
  std::mt19937 random(Catch::rngSeed());
  int refused = 0;
  for (int round = 0; round < 5'000; ++round) {
    std::vector<std::string> stream = sample_stream();
    std::string& victim = stream[random() % stream.size()];
    switch (random() % 4) {
      case 0: victim.resize(random() % victim.size()); break;
      case 1: std::swap(victim, stream[random() % stream.size()]); break;
      default: victim[random() % victim.size()] = static_cast<char>(random());
    }
    try {
      for (const captured& part : decode(stream)) {
        for (const buffer::change& change : part.content.changes) {
          const auto* row = std::get_if<buffer::row_change>(&change);
          if (row == nullptr || row->after.empty()) continue;
          REQUIRE(row->after.size() == part.content.tables.at(row->table).columns.size());
        }
      }
    } catch (const failure&) {
      ++refused;
    }
  }
  CHECK(refused > 1'000);
}

}  // namespace hihooi::engines::postgresql
