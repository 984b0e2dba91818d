#include "tests/unit/routing/simulation/simulation.hpp"

#include <catch2/catch.hpp>
#include <cstdlib>

namespace hihooi::routing::model {
namespace {

std::uint64_t seed_count() {
  const char* given = std::getenv("HIHOOI_SIMULATION_SEEDS");
  return given != nullptr ? std::stoull(given) : 300;
}

TEST_CASE("reads are fresh and never go backwards, and replicas show a prefix", "[simulation]") {
  simulation_totals totals;
  for (std::uint64_t seed = 0; seed < seed_count(); ++seed) {
    try {
      simulation cluster{seed, totals};
      for (int step = 0; step < 10'000; ++step) cluster.step();
      cluster.drain();
    } catch (const violation& broken) {
      FAIL("seed " << seed << ": " << broken.what());
    }
  }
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
