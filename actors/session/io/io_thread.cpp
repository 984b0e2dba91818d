#include "actors/session/io/io_thread.hpp"

#include <pthread.h>

#include <caf/actor_system.hpp>
#include <caf/io/middleman.hpp>
#include <caf/io/network/default_multiplexer.hpp>
#include <thread>

namespace hihooi::actors {

using caf::io::network::default_multiplexer;

io_thread main_io_thread(caf::actor_system& system) {
  auto& multiplexer = static_cast<default_multiplexer&>(system.middleman().backend());
  return {{std::shared_ptr<void>{}, &multiplexer}, [] {}};
}

io_thread start_io_thread(caf::actor_system& system) {
  const auto multiplexer = std::make_shared<default_multiplexer>(&system);
  const auto is_needed = std::make_shared<bool>(true);
  std::thread thread{[multiplexer, is_needed] {
    pthread_setname_np(pthread_self(), "session");
    while (*is_needed) multiplexer->run_once();
    multiplexer->try_run_once();
  }};
  multiplexer->thread_id(thread.get_id());
  thread.detach();
  return {multiplexer, [is_needed] { *is_needed = false; }};
}

}  // namespace hihooi::actors
