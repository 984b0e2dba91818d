#include "actors/extractor/extractor.hpp"

#include <caf/all.hpp>
#include <catch2/catch.hpp>

#include "actors/archiver/archiver.hpp"
#include "actors/system_config.hpp"
#include "engines/engine.hpp"
#include "engines/seed_stream.hpp"
#include "engines/sqlite/sqlite.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using routing::replica_state;

constexpr history_id history{3};

/// A real archiver and extractor on a SQLite replica. The test plays the TM and the controller.
/// Its actor system cannot be destroyed while any of their threads is left.
class real_roles {
 public:
  real_roles() {
    ask<archive_tail>(archiver, start_history{history});
    extractor = spawn_extractor(system,
                                {.replica = databases->replicas().front(),
                                 .primary_scheme = databases->primary_url().scheme},
                                caf::actor_cast<tm_actor>(self), archiver,
                                caf::actor_cast<controller_actor>(self));
    await<extractor_hello>([](const auto&) { return true; });
    announce();
    await<seed_needed>([](const seed_needed& needed) { return needed.name == "r1"; });
    seed();
    await_state(replica_state::serving);
  }

  ~real_roles() {
    caf::anon_send_exit(extractor, caf::exit_reason::user_shutdown);
    caf::anon_send_exit(archiver, caf::exit_reason::user_shutdown);
    self->wait_for(extractor, archiver);
  }

  template <class Reply, class Role, class Request>
  Reply ask(const Role& role, Request request) {
    Reply reply;
    self->request(role, 1min, std::move(request))
        .receive([&](Reply& answer) { reply = std::move(answer); },
                 [&](const caf::error& error) { throw failure(system.render(error)); });
    return reply;
  }

  template <class Message, class Condition>
  void await(Condition condition) {
    for (bool met = false; !met;) {
      self->receive([&](const Message& message) { met = condition(message); },
                    caf::after(1min) >> [] { throw failure("no such message came"); });
    }
  }

  void await_state(replica_state state) {
    await<replica_status>([&](const replica_status& status) { return status.state == state; });
  }

  void commit(const std::string& sql) {
    head = next(head);
    const buffer::tstate_part part{.id = head,
                                   .position = source_position{number(head)},
                                   .content = {.changes = {buffer::schema_change{.text = sql}}}};
    CHECK(ask<archive_progress>(archiver, append_parts{{buffer::encode(part)}}).written == head);
    announce();
  }

  void announce() { caf::anon_send(extractor, log_head{history, epoch{1}, head, head}); }

  void seed() {
    const auto primary = engines::make_engine(databases->primary_url());
    primary->open_capture({}, {});
    const auto replica = engines::make_engine(databases->replicas().front().url)->open_replica({});
    const auto snapshot = primary->open_primary_snapshot({});
    replica->seed(engines::seed_of(*snapshot), [](const engines::seed_progress&) {});
    replica->finish_seed({history, epoch{1}, head});
    caf::anon_send(extractor, seed_ended{});
  }

  buffer::fixtures::temporary_folder folder;
  std::unique_ptr<engines::local_databases> databases =
      engines::sqlite::start_local_databases(folder.path(), 1);
  system_config config;
  caf::actor_system system{config};
  caf::scoped_actor self{system};
  archiver_actor archiver = spawn_archiver(system, {folder.path() / "data"});
  extractor_actor extractor;
  tsid head{};
};

TEST_CASE_METHOD(real_roles, "an extractor applies from the archive, pauses, holds and repairs") {
  CHECK(ask<replica_status>(extractor, set_paused{true}).state == replica_state::paused);
  for (const char* sql : {"CREATE TABLE a (n)", "CREATE TABLE b (n)", "DROP TABLE a"}) commit(sql);
  CHECK(ask<replica_status>(extractor, hold_at{tsid{2}}).applied == tsid{0});
  CHECK(ask<replica_status>(extractor, set_paused{false}).state == replica_state::serving);
  CHECK(ask<replica_status>(extractor, hold_at{tsid{2}}).applied == tsid{2});
  caf::anon_send(extractor, release_hold{});
  await<replica_status>([&](const replica_status& status) { return status.durable == head; });
  CHECK(ask<replica_status>(extractor, get_status{}).archive_reads == 3);

  commit("DROP TABLE a");
  await<seed_needed>([](const seed_needed& needed) {
    CHECK_THAT(needed.reason, Catch::Contains("TSID 4") && Catch::Contains("no such table"));
    CHECK_FALSE(needed.may_use_seed);
    return true;
  });
  seed();
  await<replica_status>([&](const replica_status& status) {
    return status.state == replica_state::serving && status.applied == head;
  });
}

TEST_CASE_METHOD(real_roles, "an extractor answers and ends while its applier is stuck") {
  commit(
      "CREATE TABLE endless AS WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n FROM c) "
      "SELECT count(*) FROM c");
  // The second report that has seen the read comes a second after the applier got its task.
  int reports = 0;
  await<replica_status>(
      [&](const replica_status& status) { return status.archive_reads == 1 && ++reports == 2; });
  const auto status = ask<replica_status>(extractor, get_status{});
  CHECK(status.state == replica_state::serving);
  CHECK(status.applied == tsid{0});
}

TEST_CASE_METHOD(real_roles, "an extractor ends with its archiver") {
  self->monitor(extractor);
  caf::anon_send_exit(archiver, caf::exit_reason::user_shutdown);
  await<caf::down_msg>([&](const caf::down_msg& down) { return down.source == extractor; });
}

TEST_CASE_METHOD(real_roles, "the archiver answers a refusal in words, and goes on") {
  CHECK_THROWS_WITH(ask<archive_progress>(archiver, append_parts{buffer::fixtures::parts_of(2, 2)}),
                    Catch::Contains("It expects part 0 of TSID 1"));
  CHECK(ask<archive_tail>(archiver, open_tail{}).last == tsid{0});
  commit("CREATE TABLE a (n)");
  CHECK(ask<located>(archiver, locate_position{source_position{1}}).id == tsid{1});
  CHECK(ask<stored_parts>(archiver, read_parts{history_id{4}, tsid{1}, 0, tsid{1}}).gone);
}

}  // namespace
}  // namespace hihooi::actors
