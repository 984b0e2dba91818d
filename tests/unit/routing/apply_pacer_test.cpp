#include "routing/apply_pacer.hpp"

#include <catch2/catch.hpp>

namespace hihooi::routing {
namespace {

using namespace std::chrono_literals;

struct told_pacer {
  told_pacer() { pacer.on_told(start); }

  /// Whether it still gathers after so many reads, of which every `stride`th has missed.
  bool gathers_after(int reads, int stride) {
    for (int i = 1; i <= reads; ++i) {
      pacer.on_read(i % stride == 0 ? verdict::lagging : verdict::fresh);
      if (pacer.due(start) == start) return false;
    }
    return true;
  }

  apply_pacer::time_point start{1h};
  apply_pacer pacer{25ms};
};

TEST_CASE_METHOD(told_pacer, "commits gather from the last time that replicas were told") {
  CHECK(pacer.due(start + 1ms) == start + 25ms);
  CHECK(pacer.due(start + 1min) < start + 1min);
}

TEST_CASE_METHOD(told_pacer, "rare misses leave commits to gather") {
  CHECK(gathers_after(100'000, apply_pacer::reads_a_miss + 1));
}

TEST_CASE_METHOD(told_pacer,
                 "frequent misses stop the gathering for a while, whatever came before") {
  REQUIRE(gathers_after(100'000, 1'000'000));
  CHECK_FALSE(gathers_after(3'000, apply_pacer::reads_a_miss / 2));
  const apply_pacer::time_point later = start + apply_pacer::pause;
  CHECK(pacer.due(later - 1ms) == later - 1ms);
  pacer.on_told(later);
  CHECK(pacer.due(later) == later + 25ms);
}

TEST_CASE_METHOD(told_pacer, "a read that no replica could have served is no miss") {
  for (const verdict why : {verdict::committing, verdict::no_replica, verdict::not_ready}) {
    pacer.on_read(why);
  }
  CHECK(pacer.due(start) == start + 25ms);
}

}  // namespace
}  // namespace hihooi::routing
