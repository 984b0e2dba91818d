#include "actors/tm/tm.hpp"

#include <caf/all.hpp>
#include <catch2/catch.hpp>
#include <thread>

#include "actors/system_config.hpp"
#include "tests/unit/actors/tm/scripted_primary.hpp"

namespace hihooi::actors::tm_role {
namespace {

using namespace std::chrono_literals;
using routing::commit_outcome;
using routing::verdict;
using script = scripted_primary::script;

constexpr auto patience = 30s;

struct memory_archive {
  std::mutex mutex;
  archive_tail tail;
  std::vector<buffer::encoded_part> parts;
  bool refuses = false;
  tsid trimmed{};
};

/// It syncs one append late, as an archiver that syncs in the background does.
caf::behavior archiver_on(memory_archive* archive) {
  return {
      [=](open_tail) {
        const std::scoped_lock lock{archive->mutex};
        std::erase_if(archive->parts,
                      [&](const auto& part) { return part.id > archive->tail.last; });
        return archive->tail;
      },
      [=](start_history start) {
        const std::scoped_lock lock{archive->mutex};
        archive->parts.clear();
        return archive->tail = {start.history, archive->tail.last, start.position};
      },
      [=](const append_parts& append) -> caf::result<archive_progress> {
        const std::scoped_lock lock{archive->mutex};
        if (archive->refuses) return make_error(caf::sec::runtime_error, "the disk is full");
        for (const buffer::encoded_part& part : append.parts) {
          archive->parts.push_back(part);
          if (part.last) archive->tail.last = part.id;
        }
        return archive_progress{archive->tail.last,
                                std::exchange(archive->tail.position, append.reached)};
      },
      [=](trim_archive trim) {
        const std::scoped_lock lock{archive->mutex};
        archive->trimmed = trim.up_to;
      },
  };
}

buffer::change_list insert(const std::string& key) {
  return {{{"public", "t", {{"id", "integer", true}}}},
          {buffer::row_change{.after = {{buffer::value_kind::text, key}}}}};
}

routing::access_set row(std::string_view key) {
  return {.tables = {{table_id_of("public", "t"), true, {}, false, {row_key_of({&key, 1})}}}};
}

template <class Condition>
void eventually(Condition condition) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) FAIL("the condition never held");
    std::this_thread::sleep_for(5ms);
  }
}

/// A TM between a scripted primary and an archive in memory. The test plays its session and the
/// extractor of its one replica.
class tm_rig {
 public:
  explicit tm_rig(config::settings settings = {}) {
    settings.replicas = {{.name = "r1"}};
    tm = spawn_tm(system, settings, archiver, primary);
    caf::anon_send(tm.actor, session_hello{as_session()});
    caf::anon_send(tm.actor, extractor_hello{caf::actor_cast<extractor_actor>(extractor->ptr()),
                                             settings.replicas[0]});
    fence();
    replica_at(0);
    await_view([](const cluster_view& seen) {
      return seen.catalog_is_current && seen.replicas.at(0).current != incarnation{};
    });
  }

  ~tm_rig() { caf::anon_send_exit(archiver, caf::exit_reason::user_shutdown); }

  template <class Answer, class Request>
  Answer ask(Request request) {
    std::optional<Answer> answer;
    session->request(tm.actor, patience, request)
        .receive([&](const Answer& given) { answer = given; }, [](const caf::error&) {});
    return answer.value();
  }

  /// Messages of other types stay in the mailbox.
  template <class Message>
  static Message next(const caf::scoped_actor& receiver) {
    std::optional<Message> message;
    receiver->receive([&](const Message& given) { message = given; },
                      caf::after(patience) >> [] {});
    return message.value();
  }

  template <class Condition>
  void await_view(Condition condition) {
    do {
      view = next<cluster_view>(session);
    } while (!condition(view));
  }

  log_head fence() { return ask<log_head>(fence_request{}); }
  tm_status status() { return ask<tm_status>(get_status{}); }
  session_actor as_session() const { return caf::actor_cast<session_actor>(session); }

  void replica_at(std::uint64_t applied) {
    caf::anon_send(tm.actor,
                   replica_status{"r1", routing::replica_state::serving, "", history_id{1},
                                  incarnation{5}, tsid{applied}, tsid{applied}});
  }

  void mark(std::string_view key) { tm.router->mark(token, {row(key), view.version}); }

  void report(commit_outcome outcome, commit_wait wait = commit_wait::configured) {
    caf::anon_send(tm.actor, commit_report{as_session(), token, outcome, wait, backend});
  }

  verdict why(std::string_view key) const { return tm.router->route({row(key), view.version}).why; }

  template <class Function>
  auto in_archive(Function function) {
    const std::scoped_lock lock{archive.mutex};
    return function(archive);
  }

  static constexpr commit_token token{77};
  static constexpr std::uint32_t backend = 4242;

  memory_archive archive;
  std::shared_ptr<scripted_primary> primary = std::make_shared<scripted_primary>();
  system_config config;
  caf::actor_system system{config};
  archiver_actor archiver =
      caf::actor_cast<archiver_actor>(system.spawn([this] { return archiver_on(&archive); }));
  caf::scoped_actor session{system};
  std::optional<caf::scoped_actor> extractor{std::in_place, system};
  spawned_tm tm;
  cluster_view view;
};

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
  SECTION("in doubt") {
    report(commit_outcome::in_doubt);
    fence();
    CHECK(why("2") == verdict::committing);
    primary->with([](script& state) { state.ended_backends.insert(backend); });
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
  CHECK_FALSE(next<cluster_view>(session).catalog_is_current);
  CHECK(next<cluster_view>(session).catalog->relations.size() == 1);
  CHECK(status().primary_only.at("public.u") == "unlogged");
}

TEST_CASE_METHOD(tm_rig, "a waiting read is answered by a replica's progress or by its deadline") {
  primary->commit({insert("1")});
  fence();
  const routing::read_request read{routing::everything(), view.version};
  caf::anon_send(tm.actor, route_request{as_session(), 1, read, route_wait::snapshot});
  CHECK(next<route_reply>(session).route.why == verdict::lagging);
  caf::anon_send(tm.actor, route_request{as_session(), 2, read, route_wait::rsi_pc});
  replica_at(1);
  const routing::route route = next<route_reply>(session).route;
  CHECK(route.fresh == 1);
  CHECK(route.view == view.number);
}

TEST_CASE("commit_ack decides what an answer waits for") {
  config::settings settings;
  settings.primary.commit_ack_timeout = 200ms;
  const bool at_primary = GENERATE(true, false);
  settings.primary.ack = {
      at_primary ? config::commit_ack::level::primary : config::commit_ack::level::replicas, 1};
  tm_rig rig{settings};
  rig.mark("1");
  rig.primary->commit({insert("1")}, {tm_rig::token});
  eventually([&] { return rig.status().head == tsid{1}; });
  rig.report(commit_outcome::committed);
  const auto reply = tm_rig::next<commit_reply>(rig.session);
  CHECK(reply.sequenced == !at_primary);
  CHECK(reply.warning.empty() == at_primary);
  CHECK(rig.why("1") == verdict::lagging);
}

TEST_CASE_METHOD(tm_rig, "a replica whose extractor ends is down") {
  extractor.reset();
  CHECK(next<cluster_view>(session).replicas[0].current == incarnation{});
  CHECK(status().replicas[0].state == routing::replica_state::down);
  CHECK(why("1") == verdict::no_replica);
}

TEST_CASE_METHOD(tm_rig, "a TM that has ended routes nothing and leaves no worker") {
  session->monitor(tm.actor);
  caf::anon_send_exit(tm.actor, GENERATE(caf::exit_reason::user_shutdown, caf::exit_reason::kill));
  next<caf::down_msg>(session);
  eventually([&] { return why("1") == verdict::not_ready && primary.use_count() == 1; });
}

}  // namespace
}  // namespace hihooi::actors::tm_role
