#include "actors/network/cluster_port.hpp"

#include <fmt/format.h>
#include <poll.h>
#include <unistd.h>

#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::actors {
namespace {

constexpr std::size_t max_callers = 128;
constexpr std::chrono::milliseconds rest_after_shortage{100};

}  // namespace

// Delegating makes the destructor run if the body throws.
cluster_port::cluster_port(const config::address& address) : cluster_port() {
  int error = 0;
  for (const socket_address& candidate : resolve(address.host, address.port)) {
    const int listener = listen_at(candidate, false, SOCK_NONBLOCK);
    if (listener >= 0) {
      listeners_.push_back(listener);
    } else if (error != EADDRINUSE) {
      error = -listener;
    }
  }
  // A name may have an address of a family that this machine lacks.
  if (listeners_.empty() || error == EADDRINUSE) {
    throw failure(fmt::format("cannot listen for other nodes on {}", config::to_string(address)),
                  config::system_reason(error),
                  error == EADDRINUSE ? "Stop the program that uses it, or change listen.cluster."
                                      : "Change listen.cluster.");
  }
}

cluster_port::~cluster_port() {
  for (const int listener : listeners_) close(listener);
}

void cluster_port::serve(const handler& greet, const std::stop_token& stop) {
  std::vector<pollfd> watched;
  watched.reserve(listeners_.size());
  for (const int listener : listeners_) watched.push_back({.fd = listener, .events = POLLIN});
  const std::stop_callback interrupt{stop, [&] {
                                       for (const int listener : listeners_) {
                                         shutdown(listener, SHUT_RDWR);
                                       }
                                     }};
  while (!stop.stop_requested()) {
    if (poll(watched.data(), watched.size(), -1) <= 0) continue;
    for (const pollfd& listener : watched) {
      if (listener.revents != 0 && !stop.stop_requested() && !admit(listener.fd, greet)) {
        std::this_thread::sleep_for(rest_after_shortage);
      }
    }
  }
  callers_.clear();
}

/// False if the machine is short of descriptors, memory or threads.
bool cluster_port::admit(int listener, const handler& greet) {
  socket_address peer;
  const int socket = accept4(listener, reinterpret_cast<sockaddr*>(&peer.storage), &peer.size,
                             SOCK_CLOEXEC | SOCK_NONBLOCK);
  if (socket < 0) return errno == EAGAIN || errno == ECONNABORTED || errno == EINTR;
  auto connection = std::make_shared<tls_connection>(socket, peer);
  make_room();
  caller& next = callers_.emplace_back();
  next.host = host_text(peer);
  try {
    next.thread =
        std::jthread{[&greet, &next, connection = std::move(connection)](std::stop_token stop) {
          greet(connection, std::move(stop));
          next.is_done = true;
        }};
  } catch (const std::system_error&) {
    callers_.pop_back();
    return false;
  }
  return true;
}

void cluster_port::make_room() {
  callers_.remove_if([](const caller& each) { return each.is_done.load(); });
  if (callers_.size() < max_callers) return;
  std::map<std::string, std::size_t> counts;
  for (const caller& each : callers_) ++counts[each.host];
  callers_.erase(std::ranges::max_element(callers_, {},
                                          [&](const caller& each) { return counts[each.host]; }));
}

}  // namespace hihooi::actors
