#include "engines/firebird/schema/schema.hpp"

#include <catch2/catch.hpp>

#include "buffer/bytes.hpp"

namespace hihooi::engines::firebird {

TEST_CASE("a Firebird schema reads back, unless it is cut short or newer") {
  const schema original{
      .tables = {{"T",
                  {{.name = "C", .type = "DATE", .form = value_form::moment, .is_key = true}}}},
      .objects = {{.name = "the view V", .when = stage::views, .create = {"a", "b"}}},
      .omissions = {"x"}};
  std::string bytes = encode(original);
  CHECK(decode_schema(bytes) == original);
  for (std::size_t size = 0; size < bytes.size(); ++size) {
    CHECK_THROWS_AS(decode_schema(bytes.substr(0, size)), failure);
  }
  ++bytes.front();
  CHECK_THROWS_AS(decode_schema(bytes), buffer::newer_format);
}

}  // namespace hihooi::engines::firebird
