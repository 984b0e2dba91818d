#include "actors/controller/seeding/serving_estimate.hpp"

#include <catch2/catch.hpp>

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

TEST_CASE("the time to serve allows for the commits made meanwhile", "[estimate]") {
  CHECK(time_to_serve(10s, 0, {0, 1'000}).count() == Approx(10));
  CHECK(time_to_serve(10s, 5'000, {0, 1'000}).count() == Approx(15));
  // By then the primary has made 5,000 + 500 * 30 commits, and the replica applied 1,000 * 20.
  CHECK(time_to_serve(10s, 5'000, {500, 1'000}).count() == Approx(30));
}

TEST_CASE("the time to serve is finite, and never falls as the load rises", "[estimate]") {
  fractional_seconds before{};
  for (int commits = 0; commits <= 3'000; commits += 100) {
    const fractional_seconds now = time_to_serve(10s, 100, {static_cast<double>(commits), 1'000});
    REQUIRE((now >= before && now < 1h));
    before = now;
  }
  CHECK(time_to_serve(0s, 100, {}) > 0s);
}

TEST_CASE("the commit meter follows the recent rate, also across a new history", "[estimate]") {
  commit_meter meter;
  commit_meter::time_point now;
  CHECK(meter.commits_a_second() == 0);
  for (std::uint64_t i = 0; i < 60; ++i) meter.observe(tsid{1'000'000 + 100 * i}, now += 1s);
  CHECK(meter.commits_a_second() == Approx(100));
  for (std::uint64_t i = 0; i < 120; ++i) meter.observe(tsid{10 * i}, now += 1s);
  CHECK(meter.commits_a_second() == Approx(10).epsilon(0.01));
}

}  // namespace
}  // namespace hihooi::actors
