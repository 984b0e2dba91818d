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

  std::vector<commit_answer> answers() { return commits.take_ready(routes); }

  void doubt() {
    report(token, commit_outcome::in_doubt, backend);
    commits.add({.token = token, .deadline = now + 10s, .is_in_doubt = true});
  }

  static constexpr std::uint32_t backend = 42;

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

TEST_CASE_METHOD(waiting_rig, "a replica that is not counted answers no commit") {
  replica_at(1, 10);
  mark(token, cell(1));
  report(token, commit_outcome::committed);
  commits.add({.token = token, .replicas = 1, .deadline = now + 1s});
  commits.set_uncounted(1);
  log(whole_row(1), {token});
  replica_at(0, 11);
  CHECK(answers().empty());
  replica_at(1, 11);
  CHECK(answers().at(0).id == tsid{11});
}

TEST_CASE_METHOD(waiting_rig, "a commit that times out keeps its mark") {
  commit(0, false);
  CHECK(commits.take_expired(routes, now + 999ms).empty());
  const commit_answer late = commits.take_expired(routes, now + 1s).at(0);
  CHECK(late.timed_out);
  CHECK_FALSE(late.id);
  CHECK(why(cell(1)) == verdict::committing);
  CHECK(routes.ledger().unarchived() == 1);
  log(whole_row(1), {token});
  CHECK(answers().empty());
  CHECK(routes.ledger().unarchived() == 0);
}

TEST_CASE_METHOD(waiting_rig, "a commit in doubt gets its true fate, or none") {
  commit_fate expected = commit_fate::unknown;
  const auto resume_capture = [&](std::uint64_t last, std::uint64_t skipped) {
    position = source_position{number(position) + skipped};
    routes.capture_started(history, tsid{last}, position);
  };
  SECTION("its token came") {
    mark(token, cell(1));
    log(whole_row(1), {token});
    expected = commit_fate::committed;
  }
  SECTION("its token came before this TM heard of it") {
    log(whole_row(1), {token});
    expected = commit_fate::committed;
  }
  SECTION("its token came, and its mark ended while its session was away") {
    mark(token, cell(1));
    routes.session_ended(session_id{1}, now);
    log(whole_row(1), {token});
    pass(commit_ledger::visibility_patience);
    reach_fence();
    REQUIRE(answers().empty());
    expected = commit_fate::committed;
  }
  SECTION("capture missed nothing") {
    mark(token, cell(1));
    resume_capture(10, 0);
    expected = commit_fate::rolled_back;
  }
  SECTION("capture missed a TState, or a commit without one") {
    mark(token, cell(1));
    resume_capture(GENERATE(10, 11), 1);
  }
  SECTION("an earlier TM marked it") {
    routes.restore(token, {cell(1)}, {session_id{1}, backend}, now);
  }
  SECTION("nobody marked it here") {}
  doubt();
  routes.request_fence();
  reach_fence();
  CHECK(answers().empty());
  routes.backend_ended(backend);
  CHECK(answers().empty());
  reach_fence();
  CHECK(answers().at(0).fate == expected);
}

TEST_CASE_METHOD(waiting_rig, "a commit in doubt whose backend lives on is not guessed at") {
  mark(token, cell(1));
  doubt();
  CHECK(commits.take_expired(routes, now + 10s).at(0).fate == commit_fate::unknown);
  CHECK(routes.ledger().unarchived() == 0);
  CHECK(why(cell(1)) == verdict::committing);
}

TEST_CASE_METHOD(waiting_rig, "once sealed, only what the archive has is acknowledged") {
  mark(token, cell(1));
  const bool is_archived = GENERATE(true, false);
  if (is_archived) log(whole_row(1), {token});
  SECTION("in doubt before") {
    doubt();
    routes.seal();
  }
  SECTION("committed after") {
    routes.seal();
    commit(0, false);
  }
  const auto given = is_archived ? answers() : commits.take_expired(routes, now + 1h);
  CHECK(given.at(0).fate == (is_archived ? commit_fate::committed : commit_fate::unknown));
  CHECK(routes.ledger().unarchived() == 0);
}

TEST_CASE_METHOD(waiting_rig, "a new primary decides each commit that waits") {
  commit(2, false);
  tsid tail{10};
  std::optional<tsid> inherited = tail;
  commit_fate expected = commit_fate::unknown;
  SECTION("the archive lacks it") {
    expected = commit_fate::rolled_back;
  }
  SECTION("the archive has a TState that the TM never heard of") {
    inherited = tail = tsid{11};
  }
  SECTION("nobody knows what the new primary has") {
    inherited.reset();
  }
  SECTION("it has no token") {
    report(token, commit_outcome::without_token);
  }
  SECTION("it was archived") {
    log(whole_row(1), {token});
    tail = tsid{11};
    SECTION("and inherited") {
      inherited = tail;
      expected = commit_fate::committed;
    }
    SECTION("and the new primary may lack it") {}
    SECTION("and the archive has lost it") {
      tail = tsid{10};
    }
  }
  routes.seal();
  routes.sealed_at(history, tail);
  REQUIRE(answers().empty());
  CHECK(commits.take_all(routes, inherited).at(0).fate == expected);
  CHECK(commits.empty());
}

}  // namespace
}  // namespace hihooi::routing
