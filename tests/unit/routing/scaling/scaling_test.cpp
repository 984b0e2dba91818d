#include <algorithm>
#include <catch2/catch.hpp>
#include <functional>
#include <random>

#include "routing/scaling/governor.hpp"
#include "routing/scaling/load_meter.hpp"

namespace hihooi::routing {
namespace {

using namespace std::chrono_literals;
using config::scaling_settings;
using std::chrono::milliseconds;

constexpr int seeds = 30;

/// A cluster in which a replica serves 1,000 reads a second at most, and slows as it nears that.
struct model {
  struct change {
    milliseconds at;
    int by;
  };

  model(const scaling_settings& chosen, milliseconds time_to_serve)
      : settings(chosen), seeding_time(time_to_serve), rules(chosen, make_policies(chosen)) {}

  std::size_t total() const { return serving + seeding.size(); }

  void step(double rate) {
    now += settings.interval;
    serving += std::erase_if(seeding, [&](milliseconds ready) { return ready <= now; });
    const double busy = std::min(rate / 1000 / static_cast<double>(serving), 0.99);
    const scaling_decision decision =
        rules.decide({.now = now,
                      .time_of_week = now % std::chrono::weeks{1},
                      .load = {rate, 1 / (1 - busy)},
                      .serving = serving,
                      .coming = seeding.size(),
                      .removable = serving - 1,
                      .time_to_serve = seeding_time + settings.interval});
    if (decision.add + decision.remove == 0) return;
    REQUIRE((decision.add == 0 || decision.remove == 0));
    REQUIRE_FALSE(decision.reason.empty());
    seeding.insert(seeding.end(), decision.add, now + seeding_time);
    serving -= decision.remove;
    changes.push_back({now, static_cast<int>(decision.add) - static_cast<int>(decision.remove)});
    rules.on_changed(now);
  }

  void run(milliseconds time, const std::function<double()>& rate) {
    for (const milliseconds end = now + time; now < end;) step(rate());
  }

  /// How often it has turned from adding to removing, or back.
  int turns() const {
    int count = 0;
    for (std::size_t i = 1; i < changes.size(); ++i) count += changes[i].by * changes[i - 1].by < 0;
    return count;
  }

  scaling_settings settings;
  milliseconds seeding_time;
  governor rules;
  milliseconds now{};
  std::size_t serving = 1;  ///< The first is not the scaler's.
  std::vector<milliseconds> seeding;
  std::vector<change> changes;
};

double between(std::mt19937& dice, double low, double high) {
  return std::uniform_real_distribution<double>{low, high}(dice);
}

milliseconds up_to(std::mt19937& dice, std::chrono::seconds most) {
  return std::chrono::seconds{dice() % (most.count() + 1)};
}

}  // namespace

TEST_CASE("any load keeps within the limits and the cool-downs", "[scaling]") {
  std::mt19937 dice(GENERATE(range(0, seeds)));
  const scaling_settings settings{.minimum = 1 + dice() % 3,
                                  .maximum = 3 + dice() % 8,
                                  .add_cooldown = up_to(dice, 60s),
                                  .remove_cooldown = up_to(dice, 200s),
                                  .target_load = dice() % 2 * 500,
                                  .target_latency = dice() % 2 * 3ms};
  model cluster{settings, up_to(dice, 90s)};
  double rate = 0;
  bool is_within_limits = true;
  for (int step = 0; step < 1000; ++step) {
    if (dice() % 40 == 0) rate = between(dice, 0, 8000);
    cluster.step(rate * between(dice, 0.5, 1.5));
    is_within_limits &= cluster.total() >= settings.minimum && cluster.total() <= settings.maximum;
  }
  CHECK(is_within_limits);
  for (std::size_t i = 1; i < cluster.changes.size(); ++i) {
    REQUIRE(cluster.changes[i].at - cluster.changes[i - 1].at >=
            (cluster.changes[i].by > 0 ? settings.add_cooldown : settings.remove_cooldown));
  }
}

TEST_CASE("a noisy load that rises and falls never flaps, even with no cool-down", "[scaling]") {
  std::mt19937 dice(GENERATE(range(0, seeds)));
  const bool by_latency = GENERATE(false, true);
  model cluster{{.maximum = 64,
                 .add_cooldown = 0s,
                 .remove_cooldown = 0s,
                 .target_load = by_latency ? 0U : 500U,
                 .target_latency = by_latency ? 2ms : 0ms},
                up_to(dice, 90s)};
  // Each replica meets both targets at 500 reads a second, and the load hovers at a multiple.
  const std::size_t needed = 2 + dice() % 6;
  const auto noisy = [&](double rate) { return rate * between(dice, 0.93, 1.07); };
  cluster.run(5min, [&] { return noisy(100); });
  CHECK(cluster.changes.empty());
  cluster.run(40min, [&] { return noisy(500.0 * static_cast<double>(needed)); });
  CHECK(cluster.turns() == 0);
  CHECK(cluster.serving > needed);
  CHECK(cluster.serving <= needed + 2);
  cluster.run(20min, [&] { return noisy(100); });
  CHECK(cluster.turns() == 1);
  CHECK(cluster.total() == 1);
}

TEST_CASE("replicas serve before a steady rise needs them", "[scaling]") {
  std::mt19937 dice(GENERATE(range(0, seeds)));
  model cluster{{.maximum = 64, .add_cooldown = 0s, .target_load = 500}, 60s + up_to(dice, 60s)};
  const double rise = between(dice, 5, 40);
  double rate = 0;
  cluster.run(6min, [&] { return rate += rise; });
  for (int step = 0; step < 200; ++step) {
    // The median of the last three is one interval old.
    cluster.step(rate += rise);
    REQUIRE(rate - rise <= 500.0 * static_cast<double>(cluster.serving));
    REQUIRE(500.0 * static_cast<double>(cluster.total() - 1) <= rate + 26 * rise);
  }
}

TEST_CASE("a spike adds nothing, and restarts the wait for a removal", "[scaling]") {
  model cluster{{.maximum = 8, .remove_cooldown = 60s, .target_load = 500}, 0s};
  cluster.serving = 3;
  for (int round = 0; round < 20; ++round) {
    cluster.run(50s, [] { return 10; });
    cluster.step(9000);
  }
  CHECK(cluster.changes.empty());
  cluster.run(70s, [] { return 10; });
  CHECK(cluster.serving == 1);
}

TEST_CASE("a window's replicas serve throughout it, and only around it", "[scaling]") {
  std::mt19937 dice(GENERATE(range(0, seeds)));
  const std::chrono::minutes from{dice() % 1440};
  const std::chrono::minutes length{10 + dice() % 1200};
  const config::schedule_window window{1 + dice() % 127, from, (from + length) % 24h, 4};
  model cluster{{.maximum = 8, .interval = 2min, .remove_cooldown = 0s, .schedule = {window}},
                up_to(dice, 600s)};
  const auto is_open = [&](milliseconds time) {
    const auto day = std::chrono::floor<std::chrono::days>(time - from);
    return window.days[day.count() % 7] && time - from - day < length;
  };
  cluster.now = 48h;
  cluster.run(1h, [] { return 0; });
  while (cluster.now < 24h * 10) {
    cluster.step(0);
    const milliseconds now = cluster.now;
    if (is_open(now) && cluster.serving != 4) FAIL("too few at " << now.count());
    const bool is_near = is_open(now) || is_open(now + 10min) || is_open(now + 20min) ||
                         is_open(now + 30min) || is_open(now + 40min);
    if (!is_near && cluster.total() != 1) FAIL("too many at " << now.count());
  }
  CHECK_FALSE(cluster.changes.empty());
}

TEST_CASE("failures pause scaling for longer and longer", "[scaling]") {
  governor rules{{.minimum = 2, .maximum = 2, .interval = 1s, .add_cooldown = 0s}, {}};
  milliseconds now{};
  std::vector<milliseconds> attempts;
  for (; now < 20min; now += 1s) {
    if (rules.decide({.now = now, .serving = 1}).add == 0) continue;
    attempts.push_back(now);
    rules.on_failed(now);
  }
  CHECK(attempts.at(1) == 2s);
  CHECK(attempts.at(3) == 14s);
  CHECK(attempts.back() - attempts.end()[-2] == 5min);
}

TEST_CASE("broken replicas are replaced within the maximum, and only its own go", "[scaling]") {
  governor rules{{.minimum = 2, .maximum = 3, .remove_cooldown = 0s}, {}};
  CHECK(rules.decide({.serving = 1, .coming = 1}).add == 0);
  CHECK(rules.decide({.serving = 0, .broken = 2}).add == 1);
  CHECK(rules.decide({.serving = 2, .coming = 1, .removable = 2}).remove == 0);
  CHECK(rules.decide({.serving = 9, .removable = 1}).remove == 1);
}

TEST_CASE("the meter follows counters that restart, come and go", "[scaling]") {
  load_meter meter;
  CHECK_FALSE(meter.measure(1s, {{"a", {{{"r1", 900}, {"r2", 500}}, 90, 9000}}}));
  auto load = meter.measure(3s, {{"a", {{{"r1", 1000}, {"r3", 20}}, 100, 29000}}}).value();
  CHECK(load.reads_a_second == 60);
  CHECK(load.latency_ms == 2);
  load = meter.measure(4s, {{"a", {{{"r1", 10}, {"r3", 30}}, 4, 40000}}}).value();
  CHECK(load.reads_a_second == 40);
  CHECK(load.latency_ms == 10);
  CHECK_FALSE(meter.measure(5s, {{"a", {}}, {"b", {{{"r1", 7000}}}}}));
  CHECK(meter.measure(6s, {{"b", {{{"r1", 7005}}}}}).value().reads_a_second == 5);
}

}  // namespace hihooi::routing
