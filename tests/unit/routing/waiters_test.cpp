#include "routing/waiters.hpp"

#include "tests/unit/routing/router_rig.hpp"

namespace hihooi::routing {
namespace {

using namespace std::chrono_literals;

struct waiting_rig : router_rig {
  std::optional<route> wait_for_snapshot() {
    return reads.add({session_id{1}, 5, request(everything()), now + 20ms}, routes);
  }

  void commit(std::size_t replicas, bool all_serving) {
    mark(token, cell(1));
    report(token, commit_outcome::committed);
    commits.add({session_id{1}, token, replicas, all_serving, now + 1s});
  }

  std::vector<commit_answer> answers() {
    return commits.take_ready(routes.take_settled(), routes.replicas());
  }

  read_waiters reads;
  commit_waiters commits;
};

TEST_CASE_METHOD(waiting_rig, "a snapshot waits for earlier commits and ignores later ones") {
  mark(token, cell(1));
  REQUIRE_FALSE(wait_for_snapshot());
  mark(other_token, cell(2));
  CHECK(reads.take_ready(routes, now).empty());
  log(whole_row(1), {token});
  report(token, commit_outcome::committed);
  CHECK(reads.take_ready(routes, now).empty());
  log(whole_row(3));
  replica_at(0, 11);
  const std::vector<read_answer> ready = reads.take_ready(routes, now);
  REQUIRE(ready.size() == 1);
  CHECK(ready[0].request_id == 5);
  CHECK(ready[0].route.fresh == 1);
  CHECK(ready[0].route.needed == tsid{11});
  CHECK(reads.next_deadline() == time_point::max());
}

TEST_CASE_METHOD(waiting_rig, "a snapshot waits only while that can help") {
  CHECK(wait_for_snapshot().value().why == verdict::fresh);
  log(whole_row(1));
  REQUIRE_FALSE(wait_for_snapshot());
  CHECK(reads.next_deadline() == now + 20ms);
  SECTION("until its deadline") {
    now += 20ms;
  }
  SECTION("while a replica is applying") {
    replica_at(0, 10, replica_state::paused);
    CHECK(wait_for_snapshot().value().why == verdict::lagging);
  }
  CHECK(reads.take_ready(routes, now).at(0).route.why == verdict::lagging);
}

TEST_CASE_METHOD(waiting_rig, "a commit is answered once enough replicas have it") {
  replica_at(1, 10);
  replica_at(2, 10, replica_state::paused);
  const bool all_serving = GENERATE(true, false);
  commit(all_serving ? 0 : 2, all_serving);
  log(whole_row(1), {token});
  replica_at(0, 11);
  CHECK(answers().empty());
  replica_at(1, 11);
  CHECK(answers().at(0).id == tsid{11});
  CHECK(commits.empty());
}

TEST_CASE_METHOD(waiting_rig, "a commit that times out keeps its mark") {
  commit(0, false);
  CHECK(commits.take_expired(now + 999ms).empty());
  const commit_answer late = commits.take_expired(now + 1s).at(0);
  CHECK(late.timed_out);
  CHECK_FALSE(late.id);
  CHECK(why(cell(1)) == verdict::committing);
  log(whole_row(1), {token});
  CHECK(answers().empty());
}

}  // namespace
}  // namespace hihooi::routing
