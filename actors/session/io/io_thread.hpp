#pragma once

#include <functional>
#include <memory>

namespace caf {
class actor_system;
namespace io::network {
class default_multiplexer;
}
}  // namespace caf

namespace hihooi::actors {

/// A multiplexer, and the thread that runs it.
struct io_thread {
  std::shared_ptr<caf::io::network::default_multiplexer> multiplexer;

  /// Call it on that thread. The thread then runs what has been posted to it, and ends.
  std::function<void()> release;
};

/// CAF's own, which also carries the cluster's links, and outlives its users.
io_thread main_io_thread(caf::actor_system& system);

io_thread start_io_thread(caf::actor_system& system);

}  // namespace hihooi::actors
