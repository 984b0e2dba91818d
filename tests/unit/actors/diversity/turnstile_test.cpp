#include "actors/diversity/turnstile.hpp"

#include <algorithm>
#include <catch2/catch.hpp>
#include <list>
#include <random>
#include <utility>

namespace hihooi::actors {
namespace {

using party = turnstile::party;

/// It looks at its turn only when it has been woken, as a client does.
struct visitor {
  visitor(turnstile& place, party kind)
      : who(kind), turn(place, kind, [this] { is_woken = true; }) {}

  void look() {
    if (std::exchange(is_woken, false)) is_inside = turn.has_come();
  }

  party who;
  bool is_woken = true;
  bool is_inside = false;
  turnstile::turn turn;
};

bool is_inside(const std::list<visitor>& all, party who) {
  return std::ranges::any_of(
      all, [who](const visitor& each) { return each.who == who && each.is_inside; });
}

}  // namespace

TEST_CASE("commits and beginnings are never inside together, and all get their turn") {
  const unsigned seed = GENERATE(range(1U, 41U));
  CAPTURE(seed);
  std::mt19937 random{seed};
  turnstile place;
  std::list<visitor> all;
  for (int step = 0; step < 400 || !all.empty(); ++step) {
    if (step < 400 && random() % 2 == 0) {
      all.emplace_back(place, random() % 2 == 0 ? party::commit : party::begin);
    }
    for (visitor& each : all) each.look();
    REQUIRE(is_inside(all, party::commit) + is_inside(all, party::begin) == (all.empty() ? 0 : 1));
    if (all.empty()) continue;
    const auto chosen = std::next(all.begin(), static_cast<std::ptrdiff_t>(random() % all.size()));
    if (chosen->is_inside && chosen->who == party::begin && random() % 2 == 0) {
      REQUIRE(chosen->turn.start_snapshots());
    } else if (chosen->is_inside || random() % 8 == 0) {
      all.erase(chosen);
    }
  }
}

TEST_CASE("a commit that forces its way spoils the round of beginnings") {
  turnstile place;
  visitor begin{place, party::begin};
  REQUIRE(begin.turn.has_come());
  visitor commit{place, party::commit};
  REQUIRE_FALSE(commit.turn.has_come());

  SECTION("before the snapshots") {
    CHECK(commit.turn.force(false));
    CHECK_FALSE(begin.turn.start_snapshots());
  }
  SECTION("during them, only at any cost") {
    REQUIRE(begin.turn.start_snapshots());
    CHECK_FALSE(commit.turn.force(false));
    CHECK(begin.turn.is_undisturbed());
    CHECK(commit.turn.force(true));
    CHECK_FALSE(begin.turn.is_undisturbed());
  }
}

}  // namespace hihooi::actors
