#include "actors/lock_messages.hpp"
#include "tests/unit/actors/tm/tm_rig.hpp"

namespace hihooi::actors::tm_role {
namespace {

/// Its second replica is partial, and at TSID 0.
class partial_rig : public tm_rig {
 public:
  partial_rig() {
    const config::replica_settings settings{.name = "part", .tables = {"t"}};
    revise([&](cluster_record& changed) { changed.replicas.push_back({.settings = settings}); });
    tell(extractor_hello{caf::actor_cast<extractor_actor>(follower), settings});
    say_applied(follower, "part", 0);
    await_view([](const cluster_view& seen) {
      return seen.replicas.size() == 2 && seen.replicas.back().current != incarnation{};
    });
  }

  template <class Request>
  routing::route answer_to(Request request) {
    caf::anon_send(caf::actor_cast<lock_keeper>(tm.actor), std::move(request));
    return next<route_replies>(session).replies.at(0).route;
  }

  routing::route lock() {
    return answer_to(lock_request{as_session(), 1, {routing::everything(), view.version}, {0b10}});
  }

  verdict unlock() { return answer_to(unlock_request{as_session(), 1}).why; }

  caf::scoped_actor follower{system};
};

TEST_CASE_METHOD(partial_rig, "a TM vouches for a freshness lock only under its lease") {
  const routing::route granted = lock();
  CHECK(granted.why == verdict::fresh);
  CHECK(granted.fresh == 0b10);
  proof->hold_until({});
  CHECK(unlock() == verdict::not_ready);
}

TEST_CASE_METHOD(partial_rig, "a lock that nobody releases ends, and its replica goes on") {
  REQUIRE(lock().why == verdict::fresh);
  primary->commit({insert("1")});
  while (next<log_head>(follower).released != tsid{1}) continue;
  CHECK(unlock() == verdict::not_ready);
}

TEST_CASE_METHOD(partial_rig, "a catalog does not count before the log has all that it saw") {
  const buffer::change_list change{.changes = {buffer::schema_change{}}};
  // The primary shows a second change, which capture has yet to read.
  primary->with([&](script& state) {
    state.log.push_back({change, true, source_position{1}});
    state.end = source_position{2};
  });
  CHECK_FALSE(next<cluster_view>(session).catalog_is_current);
  CHECK_FALSE(take<cluster_view>(session, std::chrono::seconds{1}));
  primary->with([&](script& state) { state.log.push_back({change, true, state.end}); });
  await_view([](const cluster_view& seen) { return seen.catalog_is_current; });
  CHECK(status().head == tsid{2});
}

TEST_CASE_METHOD(tm_rig, "a partial replica that joins while a commit waits does not answer it") {
  revise([](cluster_record& changed) { changed.ack = {config::commit_ack::level::replicas, 1}; });
  mark("1");
  primary->commit({insert("1")}, {token});
  report(commit_outcome::committed);
  fence();
  const config::replica_settings settings{.name = "part", .tables = {"t"}};
  revise([&](cluster_record& changed) { changed.replicas.push_back({.settings = settings}); });
  const caf::scoped_actor follower{system};
  tell(extractor_hello{caf::actor_cast<extractor_actor>(follower), settings});
  say_applied(follower, "part", 1);
  CHECK(has_withheld<commit_reply>());
  replica_at(1);
  CHECK(next<commit_reply>(session).id == tsid{1});
}

}  // namespace
}  // namespace hihooi::actors::tm_role
