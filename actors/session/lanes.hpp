#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <unordered_set>
#include <utility>
#include <vector>

namespace hihooi::actors {

/// A connection's place in a lane, which counts for as long as this lives. It closes a socket that
/// nobody has taken.
class seat {
 public:
  seat(int socket, std::shared_ptr<std::atomic<std::size_t>> taken);
  ~seat();
  seat(const seat&) = delete;
  seat& operator=(const seat&) = delete;

  int take_socket() { return std::exchange(socket_, -1); }

 private:
  int socket_;
  std::shared_ptr<std::atomic<std::size_t>> taken_;
};

/// The threads that serve one node's clients. Each is a lane, with a session role and pools of its
/// own. The first accepts the connections, and deals them out through this. Thread-safe.
class lanes {
 public:
  /// Must not block.
  using inlet = std::function<void(std::shared_ptr<seat>)>;

  explicit lanes(std::size_t count) : lanes_(count) {}

  /// Null while the lane has no session role.
  void set_inlet(std::size_t lane, inlet admit);

  /// Gives the socket to the lane with the fewest connections.
  void deal(int socket);
  void hand_to(std::size_t lane, int socket);

  /// A lane's part of `total`. The parts add up to it.
  std::size_t share_of(std::size_t total, std::size_t lane) const;

  /// A cancel key's secret names the lane of its client.
  std::uint32_t make_secret(std::uint32_t random, std::size_t lane) const;
  std::size_t lane_of(std::uint32_t secret) const { return secret % lanes_.size(); }

  /// For applications, by their sharing keys, that have been seen to call currval or lastval.
  void add_sequence_reader(std::uint64_t sharing_key);
  bool is_sequence_reader(std::uint64_t sharing_key);

  /// Those that have logged in, in all lanes.
  std::atomic<std::size_t> clients{0};

 private:
  struct lane_state {
    inlet admit;
    std::shared_ptr<std::atomic<std::size_t>> seats = std::make_shared<std::atomic<std::size_t>>();

    void take(int socket) const;
  };

  std::mutex mutex_;
  std::vector<lane_state> lanes_;
  std::unordered_set<std::uint64_t> sequence_readers_;
};

/// One of the lanes.
struct lane {
  std::shared_ptr<lanes> all;
  std::size_t index = 0;
};

}  // namespace hihooi::actors
