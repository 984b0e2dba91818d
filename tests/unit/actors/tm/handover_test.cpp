#include "tests/unit/actors/tm/tm_rig.hpp"

namespace hihooi::actors::tm_role {
namespace {

struct handover_rig : tm_rig {
  void enter(handover_stage stage) {
    revise([&](cluster_record& next) { next.handover = {stage, "r1"}; });
  }

  archive_tail await_seal() {
    eventually([&] { return status().sealed.is_sealed; });
    return status().sealed.tail;
  }

  void promote() {
    record.primary = record.replicas[0];
    record.generation = primary_generation{1};
    record.handover = {};
    tell(with_next_revision(record));
  }

  template <class Condition>
  log_head await_head(Condition condition) {
    while (true) {
      const auto head = next<log_head>(*extractor);
      if (condition(head)) return head;
    }
  }
};

TEST_CASE_METHOD(handover_rig, "permits end at closed, and the primary is quiet once yielded") {
  const std::uint64_t before = view.number;
  enter(handover_stage::draining);
  await_view([](const cluster_view& seen) { return seen.handover == handover_stage::draining; });
  tell(permit_request{as_session(), 1});
  CHECK(next<permit_reply>(session).request_id == 1);
  CHECK(tm.router->leads());

  enter(handover_stage::closed);
  tell(permit_request{as_session(), 2});
  CHECK(has_withheld<permit_reply>());
  CHECK_FALSE(tm.router->leads());

  for (const std::uint64_t stale : {before, UINT64_MAX}) {
    tell(primary_yielded{as_session(), stale});
    CHECK_FALSE(status().primary_is_quiet);
  }
  tell(primary_yielded{as_session(), view.number});
  CHECK(status().primary_is_quiet);

  enter(handover_stage::none);
  CHECK(tm.router->leads());
  enter(handover_stage::draining);
  CHECK_FALSE(status().primary_is_quiet);
}

TEST_CASE_METHOD(handover_rig, "a seal needs no primary, and releases all that is archived") {
  mark("1");
  primary->commit({insert("1")}, {token});
  eventually([&] { return status().head == tsid{1}; });
  freeze_primary();
  enter(handover_stage::sealed);
  CHECK(await_seal().last == tsid{1});
  CHECK(in_archive([](memory_archive& held) { return held.is_sealed; }));
  CHECK(status().unarchived.empty());
  CHECK(await_head([](const log_head& head) { return head.is_sealed; }).released == tsid{1});

  tell(raise_epoch{epoch{9}});
  await_head([](const log_head& head) { return head.leader == epoch{9}; });
  CHECK(fence().is_sealed);
  report(commit_outcome::in_doubt);
  CHECK(next<commit_reply>(session).fate == commit_fate::committed);
}

TEST_CASE_METHOD(handover_rig, "a TM that has never reached the primary seals too") {
  primary->commit({insert("1")});
  fence();
  freeze_primary();
  const bool starts_sealed = GENERATE(true, false);
  if (starts_sealed) record.handover.stage = handover_stage::sealed;
  start();
  if (!starts_sealed) enter(handover_stage::sealed);
  CHECK(await_seal().leader == epoch{3});
  const auto head = next<log_head>(*extractor);
  CHECK((head.is_sealed && head.released == tsid{1} && head.leader == epoch{3}));
  CHECK_FALSE(status().unarchived.empty());
}

TEST_CASE_METHOD(handover_rig, "a seal without an archiver has no tail until one comes") {
  tell(use_archiver{});
  enter(handover_stage::sealed);
  CHECK(await_seal().history == history_id{});
  CHECK_THROWS(fence());
  tell(use_archiver{archiver});
  eventually([&] { return status().sealed.tail.history == history_id{1}; });
}

TEST_CASE_METHOD(handover_rig, "each acknowledged commit that the archive lacks is owned up to") {
  commit_wait wait = commit_wait::configured;
  SECTION("asynchronous") {
    wait = GENERATE(commit_wait::none, commit_wait::noted);
  }
  SECTION("commit_ack is primary") {
    revise([](cluster_record& next) { next.ack = {config::commit_ack::level::primary}; });
  }
  SECTION("past its timeout") {
    revise([](cluster_record& next) { next.ack_timeout_ms = 1; });
  }
  freeze_primary();
  mark("1");
  primary->commit({insert("1")}, {token});
  CHECK(status().unarchived.empty());
  report(commit_outcome::committed, wait);
  if (wait != commit_wait::none) CHECK(next<commit_reply>(session).fate == commit_fate::committed);
  CHECK_THAT(status().unarchived, Catch::StartsWith("1 acknowledged commit "));
  primary->with([](script& state) { state.frozen = false; });
  fence();
  CHECK(status().unarchived.empty());
}

TEST_CASE_METHOD(handover_rig, "a new primary ends the TM, with a verdict on each waiting commit") {
  const bool is_archived = GENERATE(true, false);
  revise([](cluster_record& next) { next.ack = {config::commit_ack::level::replicas, 2}; });
  if (!is_archived) freeze_primary();
  mark("1");
  primary->commit({insert("1")}, {token});
  if (is_archived) eventually([&] { return status().head == tsid{1}; });
  enter(handover_stage::sealed);
  await_seal();
  report(commit_outcome::committed, is_archived ? commit_wait::configured : commit_wait::noted);
  CHECK(has_withheld<commit_reply>());
  session->monitor(tm.actor);
  promote();
  CHECK(next<commit_reply>(session).fate ==
        (is_archived ? commit_fate::committed : commit_fate::rolled_back));
  next<caf::down_msg>(session);
  CHECK_FALSE(tm.router->mark(token, {}, 0));
}

TEST_CASE_METHOD(handover_rig,
                 "a sealed handover that is called off ends the TM, with no verdict") {
  mark("1");
  enter(handover_stage::sealed);
  report(commit_outcome::committed);
  session->monitor(tm.actor);
  record.handover = {};
  tell(with_next_revision(record));
  next<caf::down_msg>(session);
  CHECK_FALSE(take<commit_reply>(session));
}

}  // namespace
}  // namespace hihooi::actors::tm_role
