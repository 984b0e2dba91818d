#include "routing/silence_meter.hpp"

#include <catch2/catch.hpp>

namespace hihooi::routing {
namespace {

using namespace std::chrono_literals;

TEST_CASE("silence adds up between answers, but not while we are frozen") {
  const time_point start;
  silence_meter meter{start, 1s};
  for (const auto passed : {1s, 2s, 3s}) meter.tick(start + passed);
  CHECK(meter.silence(start + 3500ms) == 3500ms);
  meter.heard(start + 4s);
  CHECK(meter.silence(start + 4s) == 0s);
  CHECK(meter.silence(start + 1h) == 1s);
  meter.tick(start + 1h);
  CHECK(meter.silence(start + 1h) == 1s);
}

}  // namespace
}  // namespace hihooi::routing
