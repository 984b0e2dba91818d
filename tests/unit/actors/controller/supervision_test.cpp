#include <caf/all.hpp>
#include <catch2/catch.hpp>

#include "actors/controller/controller.hpp"
#include "actors/controller/role_client.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/system_config.hpp"
#include "engines/engine.hpp"
#include "tests/unit/buffer/fixtures.hpp"

namespace hihooi::actors {

TEST_CASE("the controller starts again any role that ends", "[supervision]") {
  const buffer::fixtures::temporary_folder folder;
  const auto databases = engines::start_local_databases("sqlite", folder.path() / "databases", 1);
  const config::settings settings{.data_dir = folder.path(),
                                  .listen = {.sql = {"127.0.0.1", 0}},
                                  .primary = {databases->primary_url()},
                                  .replicas = databases->replicas()};
  // Never destroyed, as in the program: that waits for the last handle of every ended actor.
  static auto* const system = new caf::actor_system{*new system_config};
  const supervisor_actor controller =
      spawn_controller(*system, {.settings = settings,
                                 .archive_folder = folder.path() / "archive",
                                 .sockets = std::make_shared<listening_sockets>(settings.listen)});
  const role_client client{*system, controller, {}};
  client.raise(run_level::serving);

  const auto serves_without = [&](const caf::actor_addr& ended) {
    return eventually(std::chrono::seconds{30}, {}, [&] {
      const roles now = client.current_roles();
      const extractor_actor& extractor = now.replicas.front().extractor;
      for (const caf::actor_addr& role :
           {now.archiver.address(), now.tm.address(), now.session.address(), extractor.address()}) {
        if (!role || role == ended) return false;
      }
      try {
        return client.status_of(now.session).backends.contains("r1") &&
               client.status_of(extractor).state == routing::replica_state::serving;
      } catch (const failure&) {
        return false;  // One of them has ended with the role that it depends on.
      }
    });
  };
  const auto recovers_from_losing = [&](const auto& role) {
    caf::anon_send_exit(role, caf::exit_reason::user_shutdown);
    return serves_without(role.address());
  };
  CHECK(serves_without({}));
  CHECK(recovers_from_losing(client.current_roles().session));
  CHECK(recovers_from_losing(client.current_roles().replicas.front().extractor));
  CHECK(recovers_from_losing(client.current_roles().tm));
  CHECK(recovers_from_losing(client.current_roles().archiver));

  caf::anon_send_exit(controller, caf::exit_reason::user_shutdown);
  system->await_all_actors_done();
}

}  // namespace hihooi::actors
