#include <caf/all.hpp>
#include <catch2/catch.hpp>
#include <nlohmann/json.hpp>

#include "actors/controller/waiting.hpp"
#include "actors/node/node_client.hpp"
#include "actors/node/supervisor.hpp"
#include "actors/system_config.hpp"
#include "engines/engine.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::actors {

TEST_CASE("a node starts again any role that ends", "[supervision]") {
  const buffer::fixtures::temporary_folder folder;
  const auto databases = engines::start_local_databases("sqlite", folder.path() / "databases", 1);
  engines::added_databases added{folder.path(), {}};
  const config::settings settings{.data_dir = folder.path(),
                                  .listen = {.sql = {"127.0.0.1", 0}},
                                  .primary = {databases->primary_url()},
                                  .replicas = databases->replicas()};
  // Never destroyed, as in the program: that waits for the last handle of every ended actor.
  static auto* const system = new caf::actor_system{*new system_config};
  const caf::actor node =
      spawn_supervisor(*system, {.name = "only",
                                 .settings = settings,
                                 .sockets = std::make_shared<listening_sockets>(settings.listen),
                                 .added = &added});
  admit_clients(node);
  const node_client client{node, {}};

  const auto running = [&] {
    running_roles runs = client.look().own().runs;
    return std::vector{(runs.sessions.empty() ? session_actor{} : runs.sessions.front()).address(),
                       runs.extractors["r1"].address(), runs.tm.address(), runs.archiver.address(),
                       runs.controller.address()};
  };
  const auto serves_without = [&](const caf::actor_addr& ended) {
    return eventually(std::chrono::seconds{30}, {}, [&] {
      const auto is_missing = [&](const caf::actor_addr& role) { return !role || role == ended; };
      if (std::ranges::any_of(running(), is_missing)) return false;
      const admin_reply reply = client.call_controller({"GET", "/api/v1/status"});
      auto status = nlohmann::json::parse(reply.body);
      return status["accepting_clients"] == true && status["capture"]["state"] == "capturing" &&
             status["replicas"][0]["state"] == "serving";
    });
  };
  CHECK(serves_without({}));
  for (std::size_t index = 0; index < running().size(); ++index) {
    CAPTURE(index);
    const caf::actor_addr role = running().at(index);
    caf::anon_send_exit(role, caf::exit_reason::user_shutdown);
    CHECK(serves_without(role));
  }

  caf::anon_send_exit(node, caf::exit_reason::user_shutdown);
  system->await_all_actors_done();
}

}  // namespace hihooi::actors
