#pragma once

#include <caf/fwd.hpp>
#include <chrono>
#include <functional>
#include <memory>
#include <string>

namespace hihooi::actors {

struct node_link;

inline constexpr std::chrono::milliseconds heartbeat_interval{250};

/// Gives the actor system a random node id, where CAF's own can repeat in containers, and a BASP
/// broker that uses only direct links. A `mesh` needs it.
void load_mesh_module(caf::actor_system_config& config);

/// Hands connections to an actor system's BASP broker. Thread-safe. It may outlive the system.
class mesh {
 public:
  /// Runs on CAF's multiplexer, before any message of that link is delivered, and never after the
  /// mesh or the system has ended.
  using link_handler = std::function<void(const node_link& link, caf::actor node)>;

  mesh(caf::actor_system& system, const caf::actor& published, link_handler on_link);
  ~mesh();
  mesh(const mesh&) = delete;
  mesh& operator=(const mesh&) = delete;

  /// This system's node id.
  const std::string& process() const { return process_; }

  /// Speaks BASP on the connection until it ends. `on_lost` runs once the peer's actors have all
  /// gone down here; no other link to that process may be adopted before.
  void adopt(node_link link, std::function<void()> on_lost);

 private:
  struct state;
  std::shared_ptr<state> state_;
  std::string process_;
};

}  // namespace hihooi::actors
