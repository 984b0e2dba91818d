#include <catch2/catch.hpp>

#include "engines/postgresql/stream_decoder.hpp"
#include "tests/unit/engines/postgresql/sample_stream.hpp"

namespace hihooi::engines::postgresql {
namespace {

std::vector<captured> decode(const std::vector<std::string>& stream) {
  stream_decoder decoder(source_position{}, {});
  for (const std::string& bytes : stream) decoder.feed(pgoutput::parse(bytes));
  return decoder.take_output();
}

}  // namespace

TEST_CASE("a replication stream decodes into transactions and positions", "[postgresql]") {
  const std::vector<captured> output = decode(fixtures::sample_stream());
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

}  // namespace hihooi::engines::postgresql
