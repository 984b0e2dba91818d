#include "engines/seed_stream.hpp"

#include <catch2/catch.hpp>

#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::engines {
namespace {

using Catch::Contains;
using items = std::vector<std::string>;

std::string written(const items& all) {
  seed_writer seed{"Model"};
  seed.add_list(all);
  seed.finish();
  std::string bytes;
  for (std::string piece; !(piece = seed.take()).empty(); bytes += piece) {
    REQUIRE(piece.size() <= 1 << 20);
  }
  return bytes;
}

items read(std::string_view bytes, std::size_t piece_bytes = 7, std::string_view engine = "Model") {
  const seed_source source = [&] {
    const std::string_view piece = bytes.substr(0, piece_bytes);
    bytes.remove_prefix(piece.size());
    return std::string{piece};
  };
  seed_reader seed{source, engine};
  items all = seed.list();
  seed.finish();
  return all;
}

TEST_CASE("a seed gives back its items, however it is cut", "[seed]") {
  constexpr std::size_t megabyte = 1 << 20;
  items all;
  for (const std::size_t size : {0UL, 1UL, megabyte - 1, megabyte, megabyte + 1, 3 * megabyte}) {
    all.push_back(buffer::fixtures::noise(size, size));
  }
  CHECK((read(written(all), GENERATE_COPY(1021UL, megabyte, 9 * megabyte)) == all));
}

TEST_CASE("a seed that is cut short, altered or extended is refused", "[seed]") {
  const std::string whole = written({"first", "", "other"});
  for (std::size_t place = 0; place < whole.size(); ++place) {
    REQUIRE_THROWS_AS(read(whole.substr(0, place)), damaged_seed);
    for (int bit = 0; bit < 8; ++bit) {
      std::string altered = whole;
      altered[place] = static_cast<char>(altered[place] ^ (1 << bit));
      REQUIRE_THROWS_AS(read(altered), damaged_seed);
    }
  }
  CHECK_THROWS_AS(read(whole + "x", GENERATE(1, 1000)), damaged_seed);
}

TEST_CASE("a seed whose frames have changed places is refused", "[seed]") {
  std::string bytes = written({"first", "other"});
  const auto first = static_cast<std::ptrdiff_t>(bytes.find("first"));
  const auto other = static_cast<std::ptrdiff_t>(bytes.find("other"));
  constexpr std::ptrdiff_t header = 9;
  std::swap_ranges(bytes.begin() + first - header, bytes.begin() + other - header,
                   bytes.begin() + other - header);
  CHECK_THROWS_AS(read(bytes), damaged_seed);
}

TEST_CASE("a seed of a newer format or another engine is named as such", "[seed]") {
  CHECK_THROWS_WITH(read("\x02" + written({}).substr(1)), Contains("newer format"));
  CHECK_THROWS_WITH(read(written({}), 7, "Other"), Contains("a seed of Model"));
}

}  // namespace
}  // namespace hihooi::engines
