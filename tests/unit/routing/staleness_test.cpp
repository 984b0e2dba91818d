#include <random>

#include "routing/seen_commits.hpp"
#include "routing/waiters.hpp"
#include "tests/unit/routing/router_rig.hpp"

namespace hihooi::routing {
namespace {

using namespace std::chrono_literals;

struct bounded_rig : router_rig {
  /// Marks, logs and reports it, and then a millisecond passes.
  void commit(const access_set& writes) {
    begin_commit(token, writes);
    log(writes, {token});
    report(token, commit_outcome::committed);
    pass(1ms);
  }

  void begin_commit(commit_token marked, access_set writes) {
    routes.mark(marked, {std::move(writes), routes.version()}, {session_id{1}, 0, now});
  }

  route within(std::chrono::microseconds bound, access_set reads, std::uint64_t least = 0) const {
    read_request read = request(std::move(reads));
    read.staleness = seen.under(bound, now);
    read.least = tsid{least};
    return routes.route(read, now);
  }

  void serve(replica_slot slot, std::uint64_t applied, bool is_lazy = false) {
    routes.update_replica(slot, {replica_state::serving, history, incarnation{slot + 1},
                                 tsid{applied}, tsid{applied}, false, is_lazy});
  }

  seen_commits seen;
};

TEST_CASE_METHOD(bounded_rig, "a bound hides a commit until it is that old") {
  commit(cell(1));
  CHECK(within(5s, cell(1)).stale == 1);
  CHECK(within(5s, cell(2)).stale == 0);
  pass(5s);
  CHECK(within(5s, cell(1)).why == verdict::lagging);
  CHECK(within(6s, cell(1)).why == verdict::fresh);
}

TEST_CASE_METHOD(bounded_rig, "a session's clock may be hours from the TM's") {
  const std::chrono::hours skew{GENERATE(-5, 0, 5)};
  const auto verdict_under = [&](std::chrono::microseconds bound) {
    read_request read = request(cell(1));
    read.staleness = seen.under(bound, now + skew);
    return routes.route(read, now).why;
  };
  seen.on_primary();
  seen.on_primary_done(now + skew);
  pass(1s);
  commit(cell(1));
  pass(1s);
  CHECK(verdict_under(500ms) == verdict::lagging);
  CHECK(verdict_under(1h) == verdict::fresh);
  seen.on_primary();
  seen.on_primary_done(now + skew);
  CHECK(verdict_under(1h) == verdict::lagging);
}

TEST_CASE("a lock's TSID binds a connection until it has used the primary") {
  seen_commits seen;
  seen.on_locked(tsid{9});
  seen.on_primary_done({});
  CHECK(seen.least() == tsid{9});
  seen.on_primary();
  seen.on_primary_done({});
  CHECK(seen.least() == tsid{});
}

TEST_CASE_METHOD(bounded_rig, "old commits to other rows and columns do not count") {
  commit(cell(2, 1));
  commit(cell(3, 1));
  pass(1h);
  for (int i = 0; i < 80; ++i) commit(i % 2 == 0 ? cell(1, 1) : cell(2, 2));
  CHECK(within(5s, cell(1, 1)).stale == 1);
  CHECK(within(5s, cell(2, 2)).stale == 1);
  CHECK(within(5s, cell(2)).why == verdict::lagging);
}

TEST_CASE_METHOD(bounded_rig, "a commit in flight counts once it is older than the bound") {
  begin_commit(token, cell(1));
  pass(1s);
  CHECK(within(2s, cell(1)).stale == 1);
  CHECK(within(500ms, cell(1)).why == verdict::committing);
  CHECK(within(500ms, cell(2)).why == verdict::fresh);
}

TEST_CASE_METHOD(bounded_rig, "a commit of unknown age is old") {
  replica_at(0, 9);
  CHECK(within(24h, cell(1)).why == verdict::lagging);
  replica_at(0, 10);
  routes.restore(token, {cell(1), routes.version()}, {session_id{1}}, now);
  CHECK(within(24h, cell(1)).why == verdict::committing);
  log(cell(1), {token});
  report(token, commit_outcome::committed);
  CHECK(within(24h, cell(1)).why == verdict::lagging);
}

TEST_CASE_METHOD(bounded_rig, "a direct write is as old as the fence before it") {
  routes.request_fence();
  routes.fence_taken(routes.begin_fence(now).value(), position);
  pass(1s);
  log(cell(1));
  CHECK(within(2s, cell(1)).why == verdict::fresh);
  CHECK(within(1s, cell(1)).why == verdict::lagging);
}

TEST_CASE_METHOD(bounded_rig, "a connection needs what the primary or another replica showed it") {
  commit(cell(1));
  serve(1, 11);
  CHECK(within(1h, cell(1)).fresh == 0b11);
  seen.on_replica(incarnation{2}, now);
  pass(1s);
  commit(cell(2));
  CHECK(within(1h, cell(1)).fresh == 0b10);
  CHECK(within(1h, cell(2)).fresh == 0b11);
  seen.on_primary();
  seen.on_primary_done(now);
  CHECK(within(1h, cell(2)).why == verdict::lagging);
}

TEST_CASE_METHOD(bounded_rig, "a TSID that was handed over overrides the bound and the level") {
  commit(cell(1));
  commit(cell(2));
  CHECK(within(1h, cell(1), 11).why == verdict::lagging);
  CHECK(within(1h, cell(2), 11).why == verdict::fresh);
  read_request weak = request(cell(1), consistency::weak);
  weak.least = tsid{11};
  CHECK(routes.route(weak).why == verdict::lagging);
  const route beyond = within(1h, cell(3), 13);
  CHECK((beyond.why == verdict::lagging && !beyond.is_worth_a_wait));
}

TEST_CASE("a write history is never early, and exact for few writes") {
  std::mt19937_64 random{1};
  for (const std::size_t count : {write_history::most_spans, std::size_t{300}}) {
    write_history history;
    std::vector<tsid> writes{tsid{}};
    while (writes.size() <= count) {
      writes.push_back(tsid{number(writes.back()) + 1 + random() % 9});
      history.record(writes.back(), tsid{});
    }
    for (tsid limit{}; limit <= next(writes.back()); limit = next(limit)) {
      const tsid exact = *std::prev(std::ranges::upper_bound(writes, limit));
      REQUIRE(history.last_up_to(limit) >= exact);
      REQUIRE(history.last_up_to(limit) <= (count == 300 ? limit : exact));
    }
  }
}

TEST_CASE("a commit clock that has thinned out overstates ages a little, and never understates") {
  constexpr std::uint64_t commits = 100'000;
  commit_clock clock;
  for (std::uint64_t id = 1; id <= commits; ++id) clock.record(tsid{id}, time_point{id * 1ms});
  for (std::uint64_t age = 0; age < commits; age += 7) {
    const std::uint64_t horizon = number(clock.horizon(time_point{(commits - age) * 1ms}));
    REQUIRE(horizon >= commits - age);
    REQUIRE(horizon <= commits - age + age / 50);
  }
}

struct lazy_rig : bounded_rig {
  lazy_rig() {
    serve(0, 10, true);
    limit();
  }

  std::uint64_t limit() {
    reads.take_ready(routes, now);
    reads.ask_for_refreshes(lazy);
    commits.take_ready(routes);
    commits.ask_for_refreshes(routes.replicas(), lazy);
    lazy.advance(routes, now);
    return number(lazy.limit(0, routes));
  }

  lazy_apply lazy{{.backlog = 10, .idle = 1s}};
  read_waiters reads;
  commit_waiters commits;
};

TEST_CASE_METHOD(lazy_rig, "a lazy replica applies at a backlog of commits or of bytes") {
  for (int i = 0; i < 9; ++i) commit(cell(1));
  CHECK(limit() == 10);
  commit(cell(1));
  CHECK(limit() == 20);
  commit(cell(1));
  lazy.on_logged(lazy_apply::backlog_bytes);
  CHECK(limit() == 21);
  commit(cell(1));
  CHECK(limit() == 21);
}

TEST_CASE_METHOD(lazy_rig, "a lazy replica applies once no read has come for a while") {
  commit(cell(1));
  CHECK(limit() == 10);
  pass(900ms);
  lazy.on_read(1);
  CHECK(limit() == 10);
  pass(900ms);
  CHECK(limit() == 10);
  CHECK(lazy.next_due() == now + 100ms);
  pass(100ms);
  CHECK(limit() == 11);
}

TEST_CASE_METHOD(lazy_rig, "a read refreshes up to what it needs, and a burst of them further") {
  for (std::uint64_t row = 1; row <= 8; ++row) commit(cell(row));
  for (std::uint64_t row = 1; row <= lazy_apply::burst_refreshes; ++row) {
    REQUIRE(routes.route(request(cell(row))).is_worth_a_wait);
    REQUIRE_FALSE(reads.add({session_id{1}, row, request(cell(row)), now}, routes));
    CHECK(limit() == (row < lazy_apply::burst_refreshes ? 10 + row : 18));
  }
}

TEST_CASE_METHOD(lazy_rig, "beside an eager replica, only a read with a bound refreshes") {
  serve(1, 10);
  commit(cell(1));
  CHECK(routes.route(request(cell(1))).refreshable == 0);
  CHECK(within(1us, cell(1)).refreshable == 1);
}

TEST_CASE_METHOD(lazy_rig, "a commit refreshes a lazy replica only if its answer needs that") {
  serve(1, 10);
  commits.add({.token = token, .replicas = 1});
  commit(cell(1));
  CHECK(limit() == 10);
  commits.add({.token = token, .replicas = 2});
  commit(cell(1));
  CHECK(limit() == 12);
  commits.add({.token = token, .all_serving = true});
  commit(cell(1));
  CHECK(limit() == 13);
}

}  // namespace
}  // namespace hihooi::routing
