#include <catch2/catch.hpp>

#include "actors/controller/monitoring/activity.hpp"
#include "actors/controller/monitoring/exposition.hpp"
#include "actors/controller/monitoring/health.hpp"
#include "actors/system_config.hpp"
#include "routing/lag_clock.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

lane_report lane_with(std::uint64_t id, std::uint64_t age_ms, std::uint64_t writes) {
  return {.id = id, .age_ms = age_ms, .counts = {.writes = writes}};
}

}  // namespace

TEST_CASE("rates stay right as lanes start again, go and come back", "[monitoring]") {
  activity_history history;
  const auto rate_at = [&](std::chrono::seconds now, std::vector<lane_report> lanes) {
    history.add({.lanes = {{"node", std::move(lanes)}}}, now, 0);
    return history.samples().empty() ? -1 : history.samples().back().writes;
  };
  CHECK(rate_at(0s, {lane_with(1, 9'000, 500), lane_with(2, 9'000, 5)}) == -1);
  CHECK(rate_at(2s, {lane_with(1, 11'000, 520), lane_with(2, 11'000, 7)}) == 11);
  // The new lane has already passed the old one's count.
  CHECK(rate_at(3s, {lane_with(1, 12'000, 521), lane_with(3, 400, 30)}) == 31);
  CHECK(rate_at(4s, {lane_with(3, 1'400, 32)}) == 2);
  CHECK(rate_at(5s, {lane_with(1, 14'000, 900), lane_with(3, 2'400, 33)}) == 1);
  CHECK(rate_at(6s, {lane_with(1, 15'000, 904)}) == 4);
  for (auto now = 7s; now < 400s; ++now) rate_at(now, {});
  CHECK(history.samples().size() == 300);
}

TEST_CASE("percentiles are within a bucket of the truth", "[monitoring]") {
  CHECK_FALSE(summarize({}));
  std::mt19937 random{3};
  for (int round = 0; round < 50; ++round) {
    std::lognormal_distribution<double> spread{6 + (round / 10.0), 0.8};
    std::vector<double> times_us(1'000);
    latency_histogram latency;
    for (double& time_us : times_us) {
      time_us = std::ceil(spread(random));
      latency.add(std::chrono::microseconds{static_cast<std::int64_t>(time_us)});
    }
    std::ranges::sort(times_us);
    CHECK(std::abs(std::log(summarize(latency)->p50_ms * 1000 / times_us[499])) < std::log(1.7));
    CHECK(std::abs(std::log(summarize(latency)->p99_ms * 1000 / times_us[989])) < std::log(1.7));
  }
  latency_histogram endless;
  endless.add(24h);
  CHECK(summarize(endless)->p50_ms == 50'000);
}

TEST_CASE("lag in seconds is close, and never too high, after a day of commits", "[monitoring]") {
  using routing::lag_clock;
  lag_clock clock;
  const auto at = [](std::uint64_t second) { return lag_clock::time_point{} + (second * 1s); };
  constexpr std::uint64_t day = 86'400;
  for (std::uint64_t second = 1; second <= day; ++second) clock.see(tsid{second}, at(second));
  for (const std::uint64_t lag : {0, 1, 10, 500, 5'000, 50'000, 86'399}) {
    const double seconds = clock.lag_of(tsid{day - lag - 1}, at(day)).count();
    CHECK(seconds <= static_cast<double>(lag));
    CHECK(seconds >= static_cast<double>(lag) * 0.95);
  }
  CHECK(clock.lag_of(tsid{day}, at(2 * day)) == 0s);
  clock.see(tsid{day - 5}, at(day + 10));
  clock.see(tsid{day}, at(day + 20));
  CHECK(clock.lag_of(tsid{day - 5}, at(day + 21)) == 1s);
}

TEST_CASE("fallbacks are summed over lanes, and cut to twenty", "[monitoring]") {
  lane_report one;
  for (std::uint64_t i = 1; i <= 30; ++i) one.fallbacks.push_back({std::to_string(i), i, "why"});
  const lane_report other{.fallbacks = {{"2", 40, "why"}, {"2", 35, "another reason"}}};
  const std::vector<fallback> merged = merged_fallbacks({{"a", {one}}, {"b", {other}}});
  REQUIRE(merged.size() == 20);
  CHECK(merged[0].reads == 42);
  CHECK(merged[1].reads == 35);
  CHECK(merged[2].statement == "30");
}

TEST_CASE("only the latest events are kept", "[monitoring]") {
  for (int i = 0; i < 150; ++i) note_event(event_level::info, std::to_string(i));
  const std::vector<event> events = recent_events();
  REQUIRE(events.size() == 100);
  CHECK(events.front().message == "50");
}

TEST_CASE("a state that has been logged is no second event", "[monitoring]") {
  note_event(event_level::warning, "replica \"a\" is down: refused");
  note_event(event_level::info, "replica \"b\" is serving");
  note_state(event_level::warning, "replica \"a\" is down: in other words");
  CHECK(recent_events().back().message == "replica \"b\" is serving");
  for (const char* message : {"replica \"a\" is serving", "replica \"a\" is down"}) {
    note_state(event_level::info, message);
    CHECK(recent_events().back().message == message);
  }
}

TEST_CASE("a label's value is escaped", "[monitoring]") {
  exposition out;
  out.open("gauge", "up", "Help.");
  out.add({{"a", "x\"\\\n"}, {"b", ""}}, true);
  CHECK(out.text() ==
        "# HELP hihooi_up Help.\n# TYPE hihooi_up gauge\n"
        R"(hihooi_up{a="x\"\\\n",b=""} 1)"
        "\n");
}

TEST_CASE("a node whose supervisor has ended is not healthy", "[monitoring]") {
  system_config config;
  caf::actor_system system{config};
  const caf::actor ended = system.spawn([] {});
  caf::scoped_actor {
    system
  } -> wait_for(ended);
  const admin_reply reply = answer_health_call({"GET", "/healthz"}, ended, {});
  CHECK(reply.status == 503);
  CHECK(reply.body == R"({"ok":false,"reason":"the node does not answer"})");
}

}  // namespace hihooi::actors
