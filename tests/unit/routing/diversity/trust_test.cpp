#include "routing/diversity/trust.hpp"

#include <catch2/catch.hpp>
#include <map>
#include <random>

namespace hihooi::routing {

TEST_CASE("a shape goes uncompared only after enough agreements, and never for long") {
  constexpr std::size_t trust_after = 5;
  constexpr std::size_t sample_every = 3;
  const unsigned seed = GENERATE(range(1U, 21U));
  CAPTURE(seed);
  std::mt19937 random{seed};
  trust shapes{trust_after, sample_every};
  catalog_version schema{1};
  std::map<std::uint64_t, std::size_t> agreements;
  std::map<std::uint64_t, std::size_t> skipped_in_a_row;
  std::size_t skipped = 0;
  for (int run = 0; run < 1'000; ++run) {
    if (random() % 100 == 0) {
      if (random() % 2 == 0) {
        schema = catalog_version{number(schema) + 1};
      } else {
        shapes.forget();
      }
      agreements.clear();
    }
    const std::uint64_t shape = random() % 4;
    if (!shapes.compares(shape, schema)) {
      ++skipped;
      REQUIRE(agreements[shape] >= trust_after);
      REQUIRE(++skipped_in_a_row[shape] < sample_every);
      continue;
    }
    skipped_in_a_row[shape] = 0;
    if (random() % 5 == 0) continue;  // It has gone unchecked.
    shapes.on_agreement(shape, schema);
    ++agreements[shape];
  }
  CHECK(skipped > 200);
}

TEST_CASE("an agreement under an earlier catalog earns no trust") {
  trust shapes{1, 10};
  CHECK(shapes.compares(7, catalog_version{2}));
  shapes.on_agreement(7, catalog_version{1});
  CHECK(shapes.compares(7, catalog_version{2}));
  CHECK(shapes.trusted_shapes() == 0);
}

}  // namespace hihooi::routing
