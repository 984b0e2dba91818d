#include "tests/unit/routing/router_rig.hpp"

namespace hihooi::routing {
namespace {

using namespace std::chrono_literals;
using enum commit_outcome;

TEST_CASE_METHOD(router_rig, "each level needs its own TSID") {
  log(whole_row(1));
  log(whole_row(1));
  log(whole_row(2));
  const auto needed = [&](consistency level, std::uint64_t own = 0) {
    return number(routes.route(request(cell(1), level, own)).needed);
  };
  CHECK(needed(consistency::strong) == 12);
  CHECK(needed(consistency::one_copy_serializable) == 12);
  CHECK(needed(consistency::rsi_pc) == 13);
  CHECK(needed(consistency::weak) == 10);
  CHECK(needed(consistency::session) == 10);
  CHECK(needed(consistency::session, 11) == 11);
  CHECK(needed(consistency::session, 13) == 12);
  CHECK(routes.route(request(everything())).needed == tsid{13});
}

TEST_CASE_METHOD(router_rig, "a mark blocks the strong reads that it may change") {
  mark(other_token, {});
  CHECK(why(everything()) == verdict::fresh);
  mark(token, cell(1));
  CHECK(why(cell(1)) == verdict::committing);
  CHECK(why(everything()) == verdict::committing);
  CHECK(why(cell(2), consistency::rsi_pc) == verdict::committing);
  CHECK(why(cell(2)) == verdict::fresh);
  CHECK(why(cell(1, 2)) == verdict::fresh);
  CHECK(why({}) == verdict::fresh);
  CHECK(why(cell(1), consistency::weak) == verdict::fresh);
  CHECK(why(cell(1), consistency::session) == verdict::fresh);
  mark(token, everything());
  CHECK(why({}) == verdict::committing);
}

TEST_CASE_METHOD(router_rig, "a commit settles with its token and its report, in either order") {
  const access_set other_table{.tables = {{table_id{2}}}};
  mark(token, cell(1));
  if (GENERATE(true, false)) {
    report(token, committed);
    CHECK(settled() == 0);
    log(whole_row(1), {token});
    log(other_table);
  } else {
    log(whole_row(1), {token});
    log(other_table);
    CHECK(routes.released() == tsid{10});
    CHECK(settled() == 0);
    report(token, committed);
  }
  CHECK(settled() == 11);
  CHECK(routes.released() == tsid{12});
  CHECK(why(cell(1)) == verdict::lagging);
  CHECK(why(cell(1, 2)) == verdict::fresh);
}

TEST_CASE_METHOD(router_rig, "predicted columns are dropped when they may be incomplete") {
  SECTION("rows came or went") {
    mark(token, cell(1));
    log(whole_row(1), {token}, {table_id{1}});
  }
  SECTION("the prediction missed the table") {
    mark(token, {});
    log(whole_row(1), {token});
  }
  SECTION("it was analysed under another catalog") {
    routes.mark(token, {cell(1), catalog_version{}}, {session_id{1}});
    CHECK(why(cell(2)) == verdict::committing);
    log(whole_row(1), {token});
  }
  SECTION("the schema changed after the mark") {
    mark(token, cell(1));
    log(everything());
    pass(router::catalog_load_delay);
    load_catalog();
    CHECK(why(cell(2)) == verdict::committing);
    log(whole_row(1), {token});
  }
  report(token, committed);
  CHECK(routes.route(request(cell(1, 2))).needed == routes.head());
}

TEST_CASE_METHOD(router_rig, "a mark of everything does not outlive its commit in other marks") {
  mark(other_token, everything());
  mark(token, cell(1));
  report(other_token, nothing);
  CHECK(why(cell(2)) == verdict::fresh);
}

TEST_CASE_METHOD(router_rig, "a commit that did nothing lets go of its mark and of the log") {
  mark(token, cell(1));
  log(whole_row(2), {token});
  report(token, nothing);
  CHECK(routes.released() == tsid{11});
  CHECK(why(cell(1)) == verdict::fresh);
}

TEST_CASE_METHOD(router_rig, "a transaction with only a token settles at the head") {
  mark(token, cell(1));
  report(token, committed);
  routes.archived({{.tokens = {token}}}, position, now);
  CHECK(settled() == 10);
}

TEST_CASE_METHOD(router_rig, "a commit without a token waits for a fence begun after its report") {
  mark(token, cell(1));
  routes.request_fence();
  const fence_number earlier = routes.begin_fence().value();
  report(token, without_token);
  routes.fence_taken(earlier, position);
  routes.fence_taken(routes.begin_fence().value(), std::nullopt);
  routes.fence_taken(routes.begin_fence().value(), source_position{101});
  CHECK(settled() == 0);
  CHECK(why(cell(1)) == verdict::committing);
  log(whole_row(1));
  CHECK(settled() == 11);
  CHECK_FALSE(routes.begin_fence());
}

TEST_CASE_METHOD(router_rig, "a mark that has no report to end it ends with a fence") {
  mark(token, cell(1));
  const auto is_waiting = [&] { return !routes.begin_fence() && why(cell(1)) != verdict::fresh; };
  SECTION("once the backend of a commit in doubt has ended") {
    report(token, in_doubt, 42);
    pass(1h);
    CHECK(is_waiting());
    CHECK(routes.ledger().doubted_backends() == std::vector<std::uint32_t>{42});
    routes.backend_ended(42);
  }
  SECTION("a while after the token of a commit in doubt") {
    report(token, in_doubt, 42);
    log(whole_row(2), {token});
    CHECK(routes.released() == tsid{10});
    pass(commit_ledger::visibility_patience);
    CHECK(routes.released() == tsid{11});
  }
  SECTION("a while after its session ended") {
    routes.session_ended(session_id{1}, now);
    pass(commit_ledger::orphan_patience - 1s);
    CHECK(is_waiting());
    pass(1s);
  }
  SECTION("once the backend of a session that ended has ended, or a while later") {
    mark(token, cell(1), 42);
    routes.session_ended(session_id{1}, now);
    pass(commit_ledger::orphan_patience - 1s);
    CHECK(is_waiting());
    GENERATE(true, false) ? routes.backend_ended(42) : pass(1s);
  }
  SECTION("soon, if its session returns without it") {
    routes.session_ended(session_id{1}, now);
    routes.session_returned(session_id{1});
    CHECK(is_waiting());
    pass(commit_ledger::visibility_patience);
  }
  SECTION("if its token never comes") {
    report(token, committed);
    CHECK(is_waiting());
    pass(commit_ledger::token_patience);
  }
  CHECK(why(cell(1)) == verdict::committing);
  reach_fence();
  CHECK(why(cell(1)) == verdict::fresh);
}

TEST_CASE_METHOD(router_rig, "a mark that its session restores stands until it is reported") {
  mark(token, cell(1));
  routes.session_ended(session_id{1}, now);
  pass(GENERATE(0s, commit_ledger::orphan_patience));
  routes.restore(token, {cell(1), routes.version()}, {session_id{2}}, now);
  routes.session_returned(session_id{1});
  pass(1h);
  routes.request_fence();
  reach_fence();
  CHECK(why(cell(1)) == verdict::committing);
  report(token, nothing);
  CHECK(why(cell(1)) == verdict::fresh);
}

TEST_CASE_METHOD(router_rig, "a mark from an earlier TM holds back every TState for a while") {
  routes.restore(token, {cell(1)}, {session_id{1}}, now);
  CHECK(routes.released() == tsid{0});
  GENERATE(true, false) ? report(token, committed) : pass(commit_ledger::visibility_patience);
  CHECK(routes.released() == tsid{10});
}

TEST_CASE_METHOD(router_rig, "so does one whose token may have gone by while capture was away") {
  mark(token, cell(1));
  routes.capture_started(history, tsid{11}, position);
  pass(0s);
  CHECK(routes.released() == tsid{0});
  GENERATE(true, false) ? report(token, committed) : pass(commit_ledger::visibility_patience);
  CHECK(routes.released() == tsid{11});
}

TEST_CASE_METHOD(router_rig, "nothing is routed while sessions are awaited") {
  routes.await_sessions(true);
  CHECK(why(cell(1)) == verdict::not_ready);
  routes.await_sessions(false);
  CHECK(why(cell(1)) == verdict::fresh);
}

TEST_CASE("past the ledger's capacity, commits share a mark of everything") {
  router_rig rig{2};
  for (std::uint64_t i = 1; i < 50; ++i) {
    rig.mark(commit_token{i}, cell(i));
    rig.report(commit_token{i}, committed);
  }
  CHECK(rig.routes.ledger().size() == 3);
  CHECK(rig.why(cell(49)) == verdict::committing);
  rig.reach_fence();
  CHECK(rig.why(cell(49)) == verdict::fresh);
}

TEST_CASE_METHOD(router_rig, "the catalog is reloaded once the primary shows a schema change") {
  mark(token, everything());
  log(everything(), {token});
  const read_request analysed_meanwhile = request({});
  CHECK(why({}, consistency::weak) == verdict::catalog_outdated);
  CHECK_FALSE(routes.begin_catalog_load(now));
  report(token, committed);
  const catalog_version overtaken = routes.begin_catalog_load(now).value();
  log(everything());
  CHECK_FALSE(routes.catalog_loaded(overtaken));
  CHECK_FALSE(routes.begin_catalog_load(now));
  pass(router::catalog_load_delay);
  load_catalog();
  CHECK(routes.route(analysed_meanwhile).why == verdict::catalog_outdated);
  CHECK(why({}, consistency::weak) == verdict::lagging);
}

TEST_CASE_METHOD(router_rig, "nothing is routed from a stop of capture until a fence") {
  routes.capture_stopped();
  CHECK(why({}, consistency::weak) == verdict::not_ready);
  SECTION("a clean resume keeps the index") {
    routes.capture_started(history, tsid{10}, position);
    CHECK(why(cell(1)) == verdict::not_ready);
    reach_fence();
    CHECK(why(cell(1)) == verdict::fresh);
  }
  SECTION("commits that the router missed may have written anything") {
    routes.capture_started(history, tsid{12}, position);
    CHECK_FALSE(routes.has_seen_end());
    reach_fence();
    load_catalog();
    CHECK(routes.route(request(cell(1))).needed == tsid{12});
  }
  SECTION("a new history has no replicas") {
    routes.capture_started(history_id{8}, tsid{10}, position);
    reach_fence();
    load_catalog();
    CHECK(why(cell(1)) == verdict::no_replica);
  }
}

TEST_CASE_METHOD(router_rig, "only serving and paused replicas with an incarnation are read") {
  replica_at(1, 10, replica_state::paused);
  replica_at(2, 10, replica_state::repairing);
  replica_at(3, 11);
  routes.update_replica(4, {replica_state::serving, history, incarnation{}, tsid{10}});
  const route before = routes.route(request(cell(1)));
  CHECK(before.fresh == 0b11);
  replica_at(1, 10);
  CHECK(routes.view() == before.view);
  replica_at(1, 10, replica_state::down);
  CHECK(routes.view() != before.view);
}

TEST_CASE_METHOD(router_rig, "the archive is trimmed up to what every replica holds durably") {
  const auto point = [&] { return routes.replicas().trim_point(tsid{10}); };
  routes.update_replica(1, {replica_state::paused, history, incarnation{1}, tsid{9}, tsid{8}});
  CHECK(point() == tsid{8});
  replica_at(1, 5, replica_state::failed);
  CHECK(point() == tsid{10});
  replica_at(1, 5, replica_state::down);
  CHECK(point() == tsid{5});
  routes.update_replica(1, {replica_state::down, history_id{8}});
  CHECK(point() == tsid{10});
  routes.update_replica(
      1, {GENERATE(replica_state::down, replica_state::seeding, replica_state::repairing)});
  CHECK_FALSE(point());
}

TEST_CASE_METHOD(router_rig, "a draining replica keeps its incarnation and gets no reads") {
  routes.update_replica(0,
                        {replica_state::serving, history, incarnation{1}, tsid{10}, tsid{9}, true});
  CHECK(why(cell(1)) == verdict::no_replica);
  CHECK(routes.replicas().serving() == 0);
  CHECK(routes.replicas().incarnation_of(0) == incarnation{1});
  CHECK(routes.replicas().trim_point(tsid{10}) == tsid{9});
}

TEST_CASE_METHOD(router_rig, "a sealed router routes nothing, and releases the archive's tail") {
  mark(token, cell(1));
  log(whole_row(1), {token});
  CHECK(routes.released() == tsid{10});
  routes.seal();
  const tsid tail{GENERATE(10U, 11U, 12U)};
  routes.sealed_at(history, tail);
  CHECK(routes.released() == tail);
  CHECK(routes.has_seen_end() == (tail >= tsid{11}));
  CHECK(why(cell(2), consistency::weak) == verdict::not_ready);
  routes.request_fence();
  CHECK_FALSE(routes.begin_fence());
}

}  // namespace
}  // namespace hihooi::routing
