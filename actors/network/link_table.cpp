#include "actors/network/link_table.hpp"

#include "actors/network/mesh.hpp"

namespace hihooi::actors {
namespace {

constexpr auto stale_after = 4 * heartbeat_interval;
constexpr std::chrono::milliseconds look_interval{20};

}  // namespace

std::optional<node_link> link_table::reserve(const node_link& link,
                                             tls_connection::clock::time_point deadline,
                                             const std::stop_token& stop) {
  using clock = tls_connection::clock;
  const clock::time_point arrived = clock::now();
  std::unique_lock lock{mutex_};
  while (!stop.stop_requested() && clock::now() < deadline) {
    const auto [found, is_new] = holders_.try_emplace(link.peer.name, holder{link});
    if (is_new) return std::nullopt;
    if (const holder& rival = found->second; rival.is_established) {
      const clock::time_point heard = rival.link.connection->last_heard();
      if (heard > arrived) return rival.link;
      if (clock::now() - heard > stale_after) rival.link.connection->cut();
    }
    released_.wait_for(lock, stop, look_interval,
                       [&] { return !holders_.contains(link.peer.name); });
  }
  throw connection_lost("its last connection has not ended yet");
}

void link_table::establish(const std::string& name) {
  const std::scoped_lock lock{mutex_};
  holders_.at(name).is_established = true;
}

void link_table::release(const std::string& name) {
  const std::scoped_lock lock{mutex_};
  holders_.erase(name);
  released_.notify_all();
}

bool link_table::finds(const std::string& name, const config::address& address) const {
  return std::ranges::any_of(holders_, [&](const auto& entry) {
    return entry.second.is_established &&
           (entry.first == name || entry.second.link.address == address);
  });
}

bool link_table::is_linked(const std::string& name, const config::address& address) const {
  const std::scoped_lock lock{mutex_};
  return finds(name, address);
}

void link_table::wait_while_linked(const std::string& name, const config::address& address,
                                   const std::stop_token& stop) {
  std::unique_lock lock{mutex_};
  released_.wait(lock, stop, [&] { return !finds(name, address); });
}

void link_table::cut_all() const {
  const std::scoped_lock lock{mutex_};
  for (const auto& [name, entry] : holders_) entry.link.connection->cut();
}

}  // namespace hihooi::actors
