#include <libpq-fe.h>
#include <netinet/in.h>

#include <caf/all.hpp>
#include <caf/io/middleman.hpp>
#include <catch2/catch.hpp>

#include "actors/archiver/archiver.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/extractor/extractor.hpp"
#include "actors/session/session.hpp"
#include "actors/system_config.hpp"
#include "actors/tm/tm.hpp"
#include "engines/engine.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

struct node {
  system_config config;
  caf::actor_system system{config};
};

/// Each role in an actor system of its own, so that all between them crosses CAF's network layer.
/// The test plays the controller.
class scattered_roles {
 public:
  scattered_roles() {
    settings_.listen.sql.port = 0;
    settings_.primary.url = databases_->primary_url();
    settings_.replicas = databases_->replicas();
    archiver_ = spawn_archiver(archiver_node_.system, folder_.path() / "archive", {});
    tm_ = spawn_tm(tm_node_.system, settings_, reach(archiver_, tm_node_)).actor;
    seed();
    extractor_ =
        spawn_extractor(extractor_node_.system, {.replica = settings_.replicas.front()},
                        reach(tm_, extractor_node_), reach(archiver_, extractor_node_), {});
    const auto sockets = std::make_shared<listening_sockets>(settings_.listen);
    sockaddr_in address{};
    socklen_t size = sizeof address;
    getsockname(sockets->descriptors().front(), reinterpret_cast<sockaddr*>(&address), &size);
    session_ =
        spawn_session(session_node_.system, settings_, sockets, reach(tm_, session_node_), nullptr);
    client_ = PQconnectdb(
        ("host=127.0.0.1 user=any port=" + std::to_string(ntohs(address.sin_port))).c_str());
  }

  ~scattered_roles() {
    PQfinish(client_);
    end(session_);
    end(extractor_);
    end(tm_);
    end(archiver_);
  }

  /// The first value of the result, or the error.
  std::string sql(const char* text) {
    const std::unique_ptr<PGresult, decltype(&PQclear)> result{PQexec(client_, text), PQclear};
    return PQntuples(result.get()) > 0 ? PQgetvalue(result.get(), 0, 0) : PQerrorMessage(client_);
  }

  bool replica_catches_up() {
    const tsid head = ask<log_head>(tm_, fence_request{}).head;
    return eventually(1min, {}, [&] {
      const replica_status replica = ask<tm_status>(tm_, get_status{}).replicas.front();
      return replica.state == routing::replica_state::serving && replica.applied >= head;
    });
  }

  void pause() { ask<replica_status>(extractor_, set_paused{true}); }

 private:
  template <class Role>
  static Role reach(const Role& role, node& from) {
    const auto port = role.home_system().middleman().publish(role, 0, "127.0.0.1");
    return *from.system.middleman().remote_actor<Role>("127.0.0.1", *port);
  }

  template <class Reply, class Role, class Request>
  static Reply ask(const Role& role, Request request) {
    Reply reply;
    caf::scoped_actor {
      role.home_system()
    } -> request(role, 1min, std::move(request))
        .receive([&](Reply& answer) { reply = std::move(answer); },
                 [](const caf::error& error) { throw failure(to_string(error)); });
    return reply;
  }

  template <class Role>
  static void end(const Role& role) {
    caf::anon_send_exit(role, caf::exit_reason::user_shutdown);
    caf::scoped_actor {
      role.home_system()
    } -> wait_for(role);
  }

  void seed() {
    const auto head = ask<log_head>(tm_, fence_request{});
    const auto replica = engines::make_engine(settings_.replicas.front().url)->open_replica({});
    replica->seed(*engines::make_engine(settings_.primary.url)->open_primary_snapshot({}),
                  [](const engines::seed_progress&) {});
    replica->finish_seed({head.history, head.leader, head.head});
  }

  buffer::fixtures::temporary_folder folder_;
  std::unique_ptr<engines::local_databases> databases_ =
      engines::start_local_databases("sqlite", folder_.path(), 1);
  config::settings settings_;
  node archiver_node_;
  node tm_node_;
  node extractor_node_;
  node session_node_;
  archiver_actor archiver_;
  tm_actor tm_;
  extractor_actor extractor_;
  session_actor session_;
  PGconn* client_ = nullptr;
};

TEST_CASE_METHOD(scattered_roles, "reads are fresh with every role on a node of its own",
                 "[nodes]") {
  REQUIRE(sql("CREATE TABLE acct (id INTEGER PRIMARY KEY, bal INTEGER)").empty());
  REQUIRE(sql("INSERT INTO acct VALUES (1, 10), (2, 20)").empty());
  REQUIRE(replica_catches_up());
  // The session learns of the replica by a message of its own.
  REQUIRE(eventually(1min, {}, [&] {
    return sql("SELECT bal FROM acct WHERE id = 1") == "10" &&
           sql("SHOW hihooi.last_route").starts_with("r1");
  }));

  pause();
  REQUIRE(sql("UPDATE acct SET bal = 11 WHERE id = 1").empty());
  CHECK(sql("SELECT bal FROM acct WHERE id = 1") == "11");
  CHECK_THAT(sql("SHOW hihooi.last_route"), Catch::StartsWith("primary: no replica has TSID"));
  CHECK(sql("SELECT bal FROM acct WHERE id = 2") == "20");
  CHECK_THAT(sql("SHOW hihooi.last_route"), Catch::StartsWith("r1"));
}

}  // namespace
}  // namespace hihooi::actors
