#include "routing/freshness_locks.hpp"

#include "routing/replica_groups.hpp"
#include "tests/unit/routing/router_rig.hpp"

namespace hihooi::routing {
namespace {

using namespace std::chrono_literals;

constexpr replica_slot a = 0;
constexpr replica_slot b = 1;
constexpr replica_mask both = 0b11;

/// A TM with two partial replicas at TSID 10, which apply when a test says so.
struct lock_rig : router_rig {
  explicit lock_rig(bool lazily = false) : is_lazy(lazily) {
    report_at(a, 10);
    report_at(b, 10);
  }

  /// As the TM does after each event.
  void act() {
    for (const read_answer& answer : locks.take_ready(routes, lazy, both, now)) {
      REQUIRE(answers.emplace(answer.request_id, answer.route).second);
    }
    lazy.advance(routes, now);
    for (const replica_slot slot : {a, b}) {
      told.at(slot) = number(locks.allow(slot, lazy.limit(slot, routes)));
    }
  }

  void report_at(replica_slot slot, std::uint64_t id,
                 replica_state state = replica_state::serving) {
    routes.update_replica(slot,
                          {state, history, incarnation{slot + 1}, tsid{id}, {}, false, is_lazy});
    act();
  }

  /// Gives the TSID that it then has.
  std::uint64_t apply(replica_slot slot) {
    const std::uint64_t reached = told.at(slot);
    report_at(slot, reached);
    return reached;
  }

  void commit(std::uint64_t row = 1) {
    log(whole_row(row));
    act();
  }

  void refresh_to(replica_slot slot, std::uint64_t id) {
    lazy.refresh(bit_of(slot), tsid{id});
    act();
    REQUIRE(apply(slot) == id);
  }

  void wait(std::chrono::milliseconds time) {
    pass(time);
    act();
  }

  void lock(std::uint64_t id, read_request read, std::vector<replica_mask> choices = {1, 2}) {
    locks.add({session_id{id}, id, std::move(read), now + 10s, now}, std::move(choices), routes);
    act();
  }

  void lock(std::uint64_t id) { lock(id, request(everything())); }

  /// The paper's explicit freshness requirement.
  void lock_at_least(std::uint64_t id, std::uint64_t least) {
    read_request read = request(everything(), consistency::weak);
    read.least = tsid{least};
    lock(id, read);
  }

  /// The TSID of a lock that has both replicas, or 0.
  std::uint64_t granted(std::uint64_t id) const {
    const auto found = answers.find(id);
    return found != answers.end() && found->second.fresh == both ? number(found->second.needed) : 0;
  }

  bool release(std::uint64_t id) {
    const bool has_stood = locks.release(session_id{id}, id, routes);
    act();
    return has_stood;
  }

  bool is_lazy;
  freshness_locks locks;
  lazy_apply lazy{{1'000, 1h}};
  std::array<std::uint64_t, 2> told{};
  std::map<std::uint64_t, route> answers;
};

// There T3 sees w1 without w2 at one site and w2 at the other, and T4 sees w2 without w1.
TEST_CASE("PDBREP's Example 1 does not happen", "[locks]") {
  lock_rig rig;
  constexpr std::uint64_t t3 = 3;
  constexpr std::uint64_t t4 = 4;
  rig.lock(t4);
  REQUIRE(rig.granted(t4) == 10);
  const std::uint64_t t4_reads_a = rig.apply(b);

  rig.commit(1);  // w1(a)
  rig.lock(t3);
  rig.commit(2);  // w2(b)
  const std::uint64_t t4_reads_b = rig.apply(a);
  CHECK(t4_reads_a == 10);
  CHECK(t4_reads_b == 10);
  CHECK_FALSE(rig.answers.contains(t3));
  CHECK(rig.release(t4));

  const std::uint64_t t3_reads_a = rig.apply(a);
  rig.commit(2);
  const std::uint64_t t3_reads_b = rig.apply(b);
  CHECK(rig.granted(t3) == 12);
  CHECK(t3_reads_a == 12);
  CHECK(t3_reads_b == 12);
  CHECK(rig.release(t3));
  CHECK(rig.told == std::array<std::uint64_t, 2>{13, 13});
}

// The paper's ts1 to ts5 are the TSIDs 11 to 15, and its transaction needs ts3.
TEST_CASE("the three cases of PDBREP's Example 6", "[locks]") {
  const auto [site_a, site_b, locked_at] =
      GENERATE(table<std::uint64_t, std::uint64_t, std::uint64_t>(
          {{11, 12, 13},     // Both are too old, and are refreshed to what is needed.
           {15, 14, 15},     // Both are younger, and b's lock is upgraded to a's.
           {15, 12, 15}}));  // b is locked at what is needed, and then upgraded.
  lock_rig rig{true};
  while (rig.routes.head() < tsid{16}) rig.commit();
  rig.refresh_to(a, site_a);
  rig.refresh_to(b, site_b);

  rig.lock_at_least(1, 13);
  CHECK_FALSE(rig.answers.contains(1));
  rig.lazy.refresh(both, tsid{16});
  rig.act();
  CHECK(rig.apply(a) == locked_at);
  CHECK(rig.apply(b) == locked_at);
  CHECK(rig.granted(1) == locked_at);
  CHECK(rig.release(1));
  CHECK(rig.apply(a) == 16);
}

TEST_CASE("a lock has lazy replicas refreshed to its TSID and no further", "[locks]") {
  lock_rig rig{true};
  while (rig.routes.head() < tsid{16}) rig.commit();
  rig.lock_at_least(1, 13);
  CHECK(rig.release(1) == false);
  CHECK(rig.told == std::array<std::uint64_t, 2>{13, 13});
}

TEST_CASE("a lock waits for the commits in flight, and for no later ones", "[locks]") {
  lock_rig rig;
  rig.mark(rig.token, whole_row(1));
  rig.lock(1);
  rig.mark(rig.other_token, whole_row(1));
  CHECK(rig.answers.empty());
  rig.report(rig.token, commit_outcome::committed);
  rig.log(whole_row(1), {rig.token});
  rig.act();
  rig.apply(a);
  rig.apply(b);
  CHECK(rig.granted(1) == 11);
}

TEST_CASE("a replica need not apply commits that the read does not touch", "[locks]") {
  lock_rig rig;
  rig.commit(2);
  rig.lock(1, rig.request(cell(1)));
  CHECK(rig.granted(1) == 11);
  rig.commit(1);
  CHECK(rig.apply(a) == 11);
}

TEST_CASE("a locked replica gets no read that needs more", "[locks]") {
  lock_rig rig;
  rig.lock(1);
  rig.commit(1);
  rig.apply(a);
  rig.apply(b);
  CHECK(rig.why(cell(1)) == verdict::lagging);
  CHECK(rig.why(cell(2)) == verdict::fresh);
}

TEST_CASE("a lock ends without its session's word", "[locks]") {
  lock_rig rig;
  rig.lock(1);
  rig.commit();
  rig.locks.take_freed();
  REQUIRE(rig.told.at(a) == 10);
  SECTION("at its time limit") {
    CHECK(rig.locks.next_deadline() == rig.now + freshness_locks::patience);
    rig.wait(freshness_locks::patience);
  }
  SECTION("with the session") {
    rig.locks.session_ended(session_id{1});
  }
  SECTION("when the cluster changes") {
    rig.routes.change_view();
  }
  rig.act();
  CHECK(rig.locks.take_freed() == both);
  CHECK(rig.told.at(a) == 11);
  CHECK_FALSE(rig.release(1));
}

TEST_CASE("new locks do not keep a replica at an old lock's TSID", "[locks]") {
  lock_rig rig;
  rig.lock_at_least(1, 10);
  rig.lock_at_least(2, 10);
  CHECK(rig.granted(2) == 10);
  rig.commit();
  rig.lock_at_least(3, 10);
  rig.commit();
  rig.lock_at_least(4, 10);
  rig.release(1);
  rig.release(2);
  rig.apply(a);
  rig.apply(b);
  CHECK(rig.granted(3) == 12);
  CHECK(rig.granted(4) == 12);
}

TEST_CASE("a replica that is stuck holds up the others once", "[locks]") {
  lock_rig rig;
  rig.commit();
  rig.lock(1);
  rig.apply(a);
  CHECK(rig.answers.empty());
  rig.wait(freshness_locks::patience);
  CHECK(rig.answers.at(1).fresh == bit_of(a));
  rig.release(1);
  rig.lock(2);
  CHECK(rig.answers.at(2).fresh == bit_of(a));
  rig.release(2);

  rig.apply(b);
  rig.commit();
  rig.lock(3);
  rig.apply(a);
  rig.apply(b);
  CHECK(rig.granted(3) == 12);
}

TEST_CASE("one of two replicas that hold the same is enough", "[locks]") {
  lock_rig rig;
  rig.commit();
  rig.lock(1, rig.request(everything()), {both});
  rig.apply(b);
  CHECK(rig.answers.at(1).fresh == bit_of(b));
  rig.commit();
  CHECK(rig.told == std::array<std::uint64_t, 2>{12, 11});
}

TEST_CASE("paused replicas serve what allows their age, and nobody waits for them", "[locks]") {
  lock_rig rig;
  rig.report_at(a, 10, replica_state::paused);
  rig.report_at(b, 10, replica_state::paused);
  rig.commit();
  rig.lock(1);
  CHECK(rig.answers.at(1).why == verdict::lagging);
  rig.lock_at_least(2, 10);
  CHECK(rig.granted(2) == 10);
  rig.report_at(a, 10);
  CHECK(rig.told.at(a) == 10);
  CHECK(rig.release(2));
  CHECK(rig.told.at(a) == 11);
}

}  // namespace
}  // namespace hihooi::routing
