#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <memory>
#include <set>
#include <utility>

namespace caf::io::network {
class default_multiplexer;
}

namespace hihooi::actors {

using steady_time = std::chrono::steady_clock::time_point;

inline steady_time time_after(std::chrono::milliseconds delay) {
  return std::chrono::steady_clock::now() + delay;
}

class event_loop;

/// Something that looks at its sockets and its state when told that they may have changed.
class pollable {
 public:
  explicit pollable(event_loop& loop) : loop_(loop) {}
  virtual ~pollable();
  pollable(const pollable&) = delete;
  pollable& operator=(const pollable&) = delete;

  /// Has `poll` called after the current event. Never calls it at once, so no code is re-entered.
  void wake();

  /// Replaces the alarm; `steady_time::max()` clears it.
  void wake_at(steady_time time);

  event_loop& loop() const { return loop_; }

 private:
  friend class event_loop;
  virtual void poll() = 0;

  event_loop& loop_;
  bool queued_ = false;
  steady_time alarm_ = steady_time::max();
};

/// The session role's share of CAF's multiplexer thread. Only that thread may use it.
class event_loop {
 public:
  /// `set_timer` must have `on_timer` called at that time.
  event_loop(caf::io::network::default_multiplexer& multiplexer,
             std::function<void(steady_time)> set_timer)
      : multiplexer_(multiplexer), set_timer_(std::move(set_timer)) {}

  caf::io::network::default_multiplexer& multiplexer() const { return multiplexer_; }

  /// Polls all that was woken. Every handler of a message ends with it.
  void run_ready();

  /// The same once the multiplexer has handled all socket events of its present round. Reading,
  /// working and sending for all clients in turn keeps each one's code in the CPU's caches.
  void run_after_round();

  /// No round calls back from now on, so that any thread may destroy the loop.
  void end_rounds() { awaits_round_ = std::make_shared<bool>(true); }

  void on_timer();

 private:
  friend class pollable;
  void arm_timer();

  caf::io::network::default_multiplexer& multiplexer_;
  std::function<void(steady_time)> set_timer_;
  std::deque<pollable*> ready_;
  std::set<std::pair<steady_time, pollable*>> alarms_;
  steady_time timer_ = steady_time::max();
  /// The multiplexer may outlive the loop, and so holds this weakly.
  std::shared_ptr<bool> awaits_round_ = std::make_shared<bool>(false);
};

}  // namespace hihooi::actors
