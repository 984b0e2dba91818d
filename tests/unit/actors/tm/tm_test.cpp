#include "tests/unit/actors/tm/tm_rig.hpp"

namespace hihooi::actors::tm_role {
namespace {

TEST_CASE_METHOD(tm_rig, "a commit is archived, answered, released, confirmed and trimmed") {
  mark("1");
  CHECK(why("1") == verdict::committing);
  primary->commit({insert("1"), insert("2"), {}}, {token});
  eventually([&] { return status().head == tsid{1}; });
  CHECK(next<log_head>(*extractor).released == tsid{0});

  report(commit_outcome::committed);
  const auto reply = next<commit_reply>(session);
  CHECK(reply.sequenced);
  CHECK(reply.id == tsid{1});
  CHECK(next<log_head>(*extractor).released == tsid{1});
  CHECK(why("2") == verdict::lagging);
  CHECK(why("3") == verdict::fresh);

  const auto parts = in_archive([](memory_archive& held) { return held.parts; });
  REQUIRE(parts.size() == 3);
  CHECK(buffer::decode(parts[1].bytes) ==
        buffer::tstate_part{tsid{1}, 1, false, epoch{3}, {}, 0, insert("2")});
  CHECK(parts[2].last);

  replica_at(1);
  eventually([&] { return primary->with([](script& s) { return number(s.confirmed) == 1; }); });
  eventually([&] { return in_archive([](auto& held) { return held.trimmed == tsid{1}; }); });
  CHECK(why("2") == verdict::fresh);
}

TEST_CASE_METHOD(tm_rig, "a commit that brings no TState is answered with the head") {
  primary->commit({insert("1")});
  mark("2");
  SECTION("only a token") {
    primary->commit({{}}, {token});
    report(commit_outcome::committed);
  }
  SECTION("no token") {
    report(commit_outcome::without_token);
  }
  SECTION("a token that an earlier TM was told of") {
    report(commit_outcome::nothing, commit_wait::none);
    report(commit_outcome::committed, GENERATE(commit_wait::configured, commit_wait::noted));
  }
  CHECK(next<commit_reply>(session).id == tsid{1});
  CHECK(fence().head == tsid{1});
  CHECK(why("2") == verdict::fresh);
}

TEST_CASE_METHOD(tm_rig, "capture says why it stopped, and resumes with no gap") {
  const bool disk_full = GENERATE(true, false);
  const auto set_fault = [&](bool on) {
    in_archive([&](memory_archive& held) { held.refuses = on && disk_full; });
    primary->with([&](script& state) { state.away = on && !disk_full; });
  };
  primary->commit({insert("1")});
  fence();
  set_fault(true);
  primary->commit({insert("2"), insert("3")});
  eventually([&] {
    return status().reason ==
           (disk_full ? "the archive cannot be written: the disk is full" : "the primary is away");
  });
  CHECK(why("9") == verdict::not_ready);
  set_fault(false);
  CHECK(fence().head == tsid{2});
  CHECK(in_archive([](memory_archive& held) { return held.parts.size(); }) == 3);
  CHECK(why("9") == verdict::fresh);
}

TEST_CASE_METHOD(tm_rig, "a gap in capture starts a history that the old replicas are not of") {
  primary->commit({insert("1")});
  fence();
  primary->with([](script& state) { state.away = true; });
  eventually([&] { return !status().capturing; });
  primary->commit({insert("2")});
  primary->with([](script& state) {
    state.history = history_id{2};
    state.history_start = state.end;
    state.away = false;
  });
  primary->commit({insert("3")});
  const log_head head = fence();
  CHECK(head.history == history_id{2});
  CHECK(head.head == tsid{2});
  await_view([](const cluster_view& seen) { return seen.catalog_is_current; });
  CHECK(view.replicas[0].current == incarnation{});
  CHECK(why("9") == verdict::no_replica);
}

TEST_CASE_METHOD(tm_rig, "a schema change outdates the view, then brings a new catalog") {
  primary->with([](script& state) {
    state.catalog.relations = {{.schema = "public", .name = "u", .primary_only = "unlogged"}};
  });
  primary->commit({{.changes = {buffer::schema_change{}}}});
  const auto outdated = next<cluster_view>(session);
  CHECK_FALSE(outdated.catalog_is_current);
  CHECK(outdated.version > view.version);
  CHECK(tm.router->version() == outdated.version);
  CHECK(next<cluster_view>(session).catalog->relations.size() == 1);
  CHECK(status().primary_only.at("public.u") == "unlogged");
}

TEST_CASE_METHOD(tm_rig, "a waiting read is answered by a replica's progress or by its deadline") {
  primary->commit({insert("1")});
  fence();
  const routing::read_request read{routing::everything(), view.version};
  tell(route_requests{as_session(), {{1, read, route_wait::rsi_pc}, {2, read}, {3, read}}});
  CHECK(next<route_replies>(session).replies.size() == 2);
  tell(route_requests{as_session(), {{4, read, route_wait::snapshot}}});
  CHECK(next<route_replies>(session).replies.at(0).route.why == verdict::lagging);
  replica_at(1);
  const routing::route route = next<route_replies>(session).replies.at(0).route;
  CHECK(route.fresh == 1);
  CHECK(route.view == view.number);
}

TEST_CASE_METHOD(tm_rig, "commit_ack decides what an answer waits for") {
  const bool at_primary = GENERATE(true, false);
  revise([&](cluster_record& next) {
    using level = config::commit_ack::level;
    next.ack = {at_primary ? level::primary : level::replicas, 1};
    next.ack_timeout_ms = 200;
  });
  mark("1");
  primary->commit({insert("1")}, {token});
  eventually([&] { return status().head == tsid{1}; });
  report(commit_outcome::committed);
  const auto reply = next<commit_reply>(session);
  CHECK(reply.sequenced == !at_primary);
  CHECK(reply.warning.empty() == at_primary);
  CHECK(why("1") == verdict::lagging);
}

TEST_CASE_METHOD(tm_rig, "a commit in doubt is answered from the log") {
  const bool commits = GENERATE(true, false);
  mark("1");
  report(commit_outcome::in_doubt);
  fence();
  CHECK(has_withheld<commit_reply>());
  if (commits) primary->commit({insert("1")}, {token});
  primary->with([](script& state) { state.ended_backends.insert(backend); });
  CHECK(next<commit_reply>(session).fate ==
        (commits ? commit_fate::committed : commit_fate::rolled_back));
}

TEST_CASE_METHOD(tm_rig, "a commit on an earlier primary has an unknown fate") {
  tell(commit_report{as_session(), token, commit_outcome::committed, commit_wait::configured, 0,
                     primary_generation{9}});
  CHECK(next<commit_reply>(session).fate == commit_fate::unknown);
  CHECK(status().committing == 0);
}

// The lease ---------------------------------------------------------------------------------------

TEST_CASE_METHOD(tm_rig, "without its lease a TM promises nothing") {
  CHECK(primary->with([](script& state) { return state.evictions; }) == 1);
  mark("1");
  proof->end();
  CHECK_FALSE(tm.router->leads());
  CHECK_FALSE(tm.router->mark(commit_token{1}, {}, 0));
  CHECK(status().committing == 1);
  CHECK(why("2") == verdict::not_ready);
  tell(route_requests{as_session(), {{1, {row("2"), view.version}}}});
  CHECK(next<route_replies>(session).replies.at(0).route.why == verdict::not_ready);
  tell(permit_request{as_session(), 1});
  tell(mark_request{as_session(), {commit_token{2}}});
  report(commit_outcome::committed, commit_wait::noted);
  CHECK(has_withheld<mark_reply>());
  CHECK(has_withheld<commit_reply>());

  primary->commit({insert("1")}, {token});
  eventually([&] { return status().reason == "the TM's lease has lapsed"; });
  CHECK(in_archive([](memory_archive& held) { return held.tail.last; }) == tsid{0});
  CHECK(primary->with([](script& state) { return state.evictions; }) == 1);

  renew_lease();
  CHECK(fence().head == tsid{1});
  CHECK(next<mark_reply>(session).token == commit_token{2});
  CHECK(next<commit_reply>(session).fate == commit_fate::committed);
  CHECK(has_withheld<permit_reply>());
  CHECK(in_archive([](memory_archive& held) { return held.tail.leader; }) == epoch{4});
}

TEST_CASE_METHOD(tm_rig, "no client is let in before capture is installed on the primary") {
  primary->with([](auto& script) { script.is_installed = false; });
  caf::anon_send_exit(std::exchange(archiver, {}), caf::exit_reason::user_shutdown);
  start(true);
  tell(permit_request{as_session(), 1});
  CHECK(has_withheld<permit_reply>());
  CHECK_FALSE(tm.router->leads());

  primary->with([](auto& script) { script.is_installed = true; });
  CHECK(next<permit_reply>(session).request_id == 1);
  CHECK(tm.router->leads());
}

TEST_CASE_METHOD(tm_rig, "the next TM honours the marks that a session restores") {
  const catalog_version earlier = view.version;
  start(true);
  tell(session_hello{as_session(), record.generation, {{token, {row("1"), earlier}, backend}}});
  CHECK_FALSE(status().knows_all_permits);
  replica_at(0);
  await_view([](const cluster_view& seen) { return seen.catalog_is_current; });
  CHECK(view.version != earlier);
  eventually([&] { return why("1") != verdict::not_ready; });
  CHECK(why("1") == verdict::committing);
  primary->commit({insert("1")}, {token});
  report(commit_outcome::committed);
  CHECK(next<commit_reply>(session).id == tsid{1});
}

// The archiver ------------------------------------------------------------------------------------

TEST_CASE_METHOD(tm_rig, "a TM outlives its archiver, and asks the next to trim") {
  primary->commit({insert("1")});
  fence();
  replica_at(1);
  const auto is_trimmed = [&] {
    return in_archive([](memory_archive& held) { return held.trimmed == tsid{1}; });
  };
  eventually(is_trimmed);
  SECTION("it goes down") {
    caf::anon_send_exit(archiver, caf::exit_reason::user_shutdown);
    eventually([&] { return status().reason == "there is no archiver"; });
  }
  const caf::scoped_actor frozen{system};
  SECTION("it never answers") {
    caf::anon_send_exit(archiver, caf::exit_reason::user_shutdown);
    tell(use_archiver{caf::actor_cast<archiver_actor>(frozen)});
    eventually([&] { return frozen->has_next_message(); });
  }
  CHECK(why("2") == verdict::not_ready);
  in_archive([](memory_archive& held) { held.trimmed = {}; });
  primary->commit({insert("2")});
  archiver = spawn_archiver_on(archive);
  tell(use_archiver{archiver});
  CHECK(fence().head == tsid{2});
  eventually(is_trimmed);
}

// Replicas ----------------------------------------------------------------------------------------

TEST_CASE_METHOD(tm_rig,
                 "a replica whose extractor ends is down, and holds trimming where it was") {
  for (const char* key : {"1", "2"}) primary->commit({insert(key)});
  fence();
  replica_at(1);
  extractor.reset();
  CHECK(next<cluster_view>(session).replicas[0].current == incarnation{});
  CHECK(status().replicas[0].state == replica_state::down);
  CHECK(why("1") == verdict::no_replica);
  eventually([&] { return in_archive([](auto& held) { return held.trimmed == tsid{1}; }); });
}

TEST_CASE_METHOD(tm_rig, "only a replica's latest living extractor counts") {
  std::optional<caf::scoped_actor> later{std::in_place, system};
  say_hello(*later, "r1");
  replica_at(0);
  CHECK(status().replicas[0].state == replica_state::down);
  CHECK(next<log_head>(*later).history == history_id{1});
  next<log_head>(*extractor);
  later.reset();
  next<log_head>(*extractor);
  CHECK(status().replicas[0].state == replica_state::serving);
}

TEST_CASE_METHOD(tm_rig, "replicas come and go without end, in the slots that are free") {
  for (std::size_t round = 0; round < routing::max_replicas + 5; ++round) {
    const std::string name = "added" + std::to_string(round);
    const caf::scoped_actor early{system};
    say_hello(early, name);
    say_applied(early, name, 0);
    CHECK(status().replicas.size() == 1);
    revise([&](cluster_record& next) { next.replicas.push_back({.settings = {.name = name}}); });
    next<log_head>(early);
    CHECK(tm.router->route({row("1"), view.version}).fresh == 0b11);
    revise([](cluster_record& next) { next.replicas.pop_back(); });
    CHECK(tm.router->route({row("1"), view.version}).fresh == 0b01);
  }
}

TEST_CASE_METHOD(tm_rig, "the record keeps reads from a replica") {
  member changed = record.replicas[0];
  SECTION("draining") {
    changed.standing = member_standing::draining;
  }
  SECTION("a former primary") {
    changed.standing = GENERATE(member_standing::deposed, member_standing::fenced);
  }
  SECTION("to be repaired") {
    changed.repair = "it differs";
  }
  SECTION("being seeded") {
    changed.is_seeding = true;
  }
  SECTION("another database of that name") {
    changed.settings.url.database = "other";
  }
  revise([&](cluster_record& next) { next.replicas[0] = changed; });
  CHECK(why("1") == verdict::no_replica);
  const bool keeps_reads = changed.standing == member_standing::draining;
  CHECK((next<cluster_view>(session).replicas[0].current != incarnation{}) == keeps_reads);
}

TEST_CASE_METHOD(tm_rig, "a TM that has ended routes nothing and leaves no worker") {
  freeze_primary();
  eventually([&] { return status().primary_silent_ms > 500; });
  session->monitor(tm.actor);
  caf::anon_send_exit(tm.actor, GENERATE(caf::exit_reason::user_shutdown, caf::exit_reason::kill));
  next<caf::down_msg>(session);
  eventually([&] { return why("1") == verdict::not_ready && primary.use_count() == 1; });
}

}  // namespace
}  // namespace hihooi::actors::tm_role
