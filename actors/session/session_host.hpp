#pragma once

#include <absl/container/flat_hash_map.h>

#include <functional>

#include "actors/session/cluster_state.hpp"
#include "actors/session/lanes.hpp"
#include "actors/session/primary/primary_gate.hpp"
#include "actors/session/traffic/route_counters.hpp"

namespace hihooi::actors {

/// A logged-in client, as a cancel request finds it.
class cancellable {
 public:
  virtual ~cancellable() = default;

  /// Cancels the statement that it is running, if any. The task must not use the client after its
  /// first wait.
  virtual task<> cancel(fiber& caller) = 0;
};

/// What all the clients of one session role share.
struct session_host {
  session_host(event_loop& loop, role_services& services, tm_link& link,
               const config::settings& configured, std::shared_ptr<const engine_directory> engines,
               ssl_ctx_st* listener_tls, lane own)
      : settings(configured),
        tm(link),
        gate(loop, link, settings),
        cluster(loop, services, settings, std::move(engines)),
        tls(listener_tls),
        place(std::move(own)) {}

  config::settings settings;  ///< A reload assigns it, so hold no element of its lists over a wait.
  tm_link& tm;
  primary_gate gate;
  cluster_state cluster;
  ssl_ctx_st* tls;
  const lane place;
  route_counters counters;

  /// By the process id and secret that each was given.
  absl::flat_hash_map<std::pair<std::uint32_t, std::uint32_t>, cancellable*> clients;
};

}  // namespace hihooi::actors
