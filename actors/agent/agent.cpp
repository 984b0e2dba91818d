#include "actors/agent/agent.hpp"

#include <caf/actor_system_config.hpp>
#include <caf/event_based_actor.hpp>
#include <map>

#include "actors/agent/database_worker.hpp"
#include "actors/agent/tunnel.hpp"
#include "actors/system_config.hpp"

namespace hihooi::actors {
namespace {

/// Starts a thread for each connection. The callers' pools bound their number.
class agent : public caf::event_based_actor {
 public:
  using event_based_actor::event_based_actor;

  caf::behavior make_behavior() override {
    set_down_handler([this](const caf::down_msg& down) {
      if (auto work = work_.extract(down.source)) work.mapped().request_stop();
    });
    return {[this](const open_database& request) { start_worker(request); },
            [this](const open_tunnel& request) { start_tunnel(request); }};
  }

  void on_exit() override {
    for (auto& [caller, work] : work_) work.request_stop();
    work_.clear();
  }

 private:
  caf::actor caller() { return caf::actor_cast<caf::actor>(current_sender()); }

  void start_worker(const open_database& request) {
    monitor(caller());
    const std::stop_token stop = work_[caller().address()].get_token();
    system().spawn<caf::detached>([&system = system(), caller = caller(), request, stop] {
      serve_database_calls(system, caller, request, stop);
    });
  }

  void start_tunnel(const open_tunnel& request) {
    try {
      spawn_database_end(system(), caf::actor_cast<caf::actor>(this), caller(), request);
    } catch (const failure& error) {
      send(caller(), database_error{.message = error.what(), .detail = error.detail()});
    }
  }

  std::map<caf::actor_addr, std::stop_source> work_;  ///< By caller.
};

}  // namespace

caf::actor spawn_agent(caf::actor_system& system) {
  return system.spawn<agent>();
}

void add_agent_messages(caf::actor_system_config& config) {
  config.add_message_types<caf::id_block::hihooi_agent>();
}

}  // namespace hihooi::actors
