#include "tests/unit/routing/simulation/simulation.hpp"

#include <catch2/catch.hpp>
#include <cstdlib>

namespace hihooi::routing::model {
namespace {

std::uint64_t seed_count() {
  const char* given = std::getenv("HIHOOI_SIMULATION_SEEDS");
  return given != nullptr ? std::stoull(given) : 300;
}

/// Gives the first violation, or nothing.
std::string simulate(staleness use, std::uint64_t seeds, simulation_totals& totals,
                     partiality parts = partiality::unused, locking locks = locking::unused) {
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    try {
      simulation cluster{seed, totals, use, parts, locks};
      for (int step = 0; step < 10'000; ++step) cluster.step();
      cluster.drain();
    } catch (const violation& broken) {
      return "seed " + std::to_string(seed) + ": " + broken.what();
    }
  }
  return {};
}

TEST_CASE("no read is outside its bound, with lazy replicas or without", "[simulation]") {
  simulation_totals totals;
  REQUIRE_THAT(simulate(staleness::by_the_rules, seed_count(), totals), Catch::Equals(""));
  CHECK(totals.stale_reads * 100 > totals.bounded_reads);
  CHECK(totals.reads_after_refresh > 10 * seed_count());
  CHECK(totals.handed_over_tsids > 10 * seed_count());
}

TEST_CASE("the simulation finds a broken rule of freshness", "[simulation]") {
  using Catch::Contains;
  simulation_totals totals;
  CHECK_THAT(simulate(staleness::doubling_the_bound, 300, totals), Contains("the bound"));
  CHECK_THAT(simulate(staleness::forgetting_reads, 300, totals), Contains("never back"));
  CHECK_THAT(simulate(staleness::ignoring_tsids, 300, totals), Contains("handed over"));
}

TEST_CASE("no read touches a row that its partial replica lacks", "[simulation][partial]") {
  const staleness use = GENERATE(staleness::unused, staleness::by_the_rules);
  simulation_totals totals;
  REQUIRE_THAT(simulate(use, seed_count() / 2, totals, partiality::by_the_rules),
               Catch::Equals(""));
  CHECK(totals.reads_on_partial_replicas > 10 * seed_count());
  CHECK(totals.reads_within_filters > seed_count());
}

TEST_CASE("the simulation finds a broken rule of partial replicas", "[simulation][partial]") {
  const partiality broken =
      GENERATE(partiality::ignoring_views, partiality::ignoring_schema_changes);
  simulation_totals totals;
  CHECK_THAT(simulate(staleness::unused, 2'000, totals, broken), Catch::Contains("lacks"));
}

TEST_CASE("snapshots on several replicas never mix two states", "[simulation][locks]") {
  const staleness use = GENERATE(staleness::unused, staleness::by_the_rules);
  simulation_totals totals;
  REQUIRE_THAT(
      simulate(use, seed_count() / 2, totals, partiality::by_the_rules, locking::by_the_rules),
      Catch::Equals(""));
  CHECK(totals.groups_on_two_replicas > 5 * seed_count());
  CHECK(totals.groups_behind_the_head > seed_count());
  CHECK(totals.locks_that_ended_early > seed_count() / 10);
  CHECK(totals.group_reads_on_the_primary > seed_count());
}

TEST_CASE("the simulation finds a broken rule of freshness locks", "[simulation][locks]") {
  const locking broken =
      GENERATE(locking::applying_past_locks, locking::trusting_locks, locking::trusting_twins);
  simulation_totals totals;
  CHECK_THAT(simulate(staleness::by_the_rules, 300, totals, partiality::by_the_rules, broken),
             Catch::Contains("mixed state"));
}

TEST_CASE("reads are fresh and never go backwards, and replicas show a prefix", "[simulation]") {
  simulation_totals totals;
  REQUIRE_THAT(simulate(staleness::unused, seed_count(), totals), Catch::Equals(""));
  // A router that used only the primary, or only replicas that have caught up, would pass so far.
  CHECK(totals.strong_reads_on_replicas * 5 > totals.strong_reads);
  CHECK(totals.strong_reads_on_lagging_replicas * 15 > totals.strong_reads);
  CHECK(totals.snapshots_served_after_waiting > seed_count());
  CHECK(totals.commits_acknowledged > 20 * seed_count());
  CHECK(totals.doubts_committed > seed_count() / 2);
  CHECK(totals.doubts_rolled_back > seed_count() / 100);
}

}  // namespace
}  // namespace hihooi::routing::model
