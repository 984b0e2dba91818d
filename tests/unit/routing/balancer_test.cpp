#include "routing/balancer.hpp"

#include <catch2/catch.hpp>

namespace hihooi::routing {
namespace {

TEST_CASE("idle replicas take reads in turn") {
  balancer reads;
  const replica_mask fresh = 0b101 | replica_mask{1} << 63;
  for (const replica_slot expected : {0, 2, 63, 0, 2}) {
    REQUIRE(reads.pick(fresh) == expected);
    reads.started(expected);
    reads.finished(expected);
  }
}

TEST_CASE("the fresh replica with the fewest reads in flight takes the next") {
  balancer reads;
  for (const replica_slot slot : {0, 0, 1}) reads.started(slot);
  CHECK(reads.pick(0b011) == 1);
  CHECK(reads.pick(0b001) == 0);
  CHECK(reads.pick(0b111) == 2);
}

}  // namespace
}  // namespace hihooi::routing
