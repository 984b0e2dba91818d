#include "actors/session/state/type_numbers.hpp"

#include <catch2/catch.hpp>
#include <map>
#include <numeric>
#include <random>

namespace hihooi::actors {
namespace {

constexpr std::size_t type_count = 8;

/// The same types under OIDs from one small range, so that two primaries often reuse each other's.
std::shared_ptr<const primary_objects> shuffled_primary(std::mt19937& random) {
  std::vector<std::uint32_t> oids(type_count + 2);
  std::iota(oids.begin(), oids.end(), first_user_oid);
  std::ranges::shuffle(oids, random);
  routing::object_ids ids;
  for (std::size_t i = 0; i < type_count; ++i) ids.types.push_back({std::to_string(i), oids[i]});
  return std::make_shared<primary_objects>(std::make_shared<routing::object_ids>(ids));
}

TEST_CASE("a client knows each type by one number, and no two by the same", "[session]") {
  std::mt19937 random{GENERATE(range(0U, 200U))};
  type_numbers numbers;
  std::map<std::size_t, std::uint32_t> known;
  for (int generation = 0; generation < 5; ++generation) {
    const auto primary = shuffled_primary(random);
    numbers.follow(primary);
    for (int use = 0; use < 3; ++use) {
      const std::size_t type = random() % type_count;
      const std::uint32_t shown = numbers.shown(primary->ids->types[type].oid);
      REQUIRE(known.emplace(type, shown).first->second == shown);
    }
    for (const auto& [type, number] : known) {
      REQUIRE(numbers.meant(number) == primary->ids->types[type].oid);
    }
  }
}

TEST_CASE("a number that was looked up before a move means the same type after it", "[session]") {
  std::mt19937 random{1};
  const auto first = shuffled_primary(random);
  const auto second = shuffled_primary(random);
  type_numbers numbers;
  numbers.follow(first);
  numbers.follow(second);
  for (std::size_t type = 0; type < type_count; ++type) {
    CHECK(numbers.meant(first->ids->types[type].oid) == second->ids->types[type].oid);
  }
  CHECK(numbers.meant(23) == 23);
}

TEST_CASE("only a client that knows types waits for the new primary's", "[session]") {
  std::mt19937 random{1};
  const std::shared_ptr<const primary_objects> unloaded = std::make_shared<primary_objects>();
  type_numbers numbers;
  numbers.follow(shuffled_primary(random));
  CHECK(numbers.can_follow(unloaded));
  numbers.shown(first_user_oid);
  CHECK_FALSE(numbers.can_follow(unloaded));
}

}  // namespace
}  // namespace hihooi::actors
