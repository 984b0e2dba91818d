#pragma once

#include <chrono>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

namespace hihooi::cmd {

struct work_state {
  std::string step;
  std::optional<double> share_done;  ///< From 0 to 1, if it is known.
};

/// Whether the descriptor is a terminal that can move its cursor.
bool can_redraw(int descriptor);

/// Nothing if the total is 0. A total is an estimate, so the share stays below 1.
std::optional<double> share_of(std::uint64_t done, std::uint64_t total);

/// Shows on standard error how long work is going: as a bar on a terminal, which is gone at the
/// end, and otherwise as a line every two seconds. Work that ends soon shows nothing.
class progress {
 public:
  /// `look`, if given, is called on another thread for the state to show, and may throw.
  progress(bool is_wanted, std::string step, std::function<work_state()> look = {});
  ~progress();

  void update(work_state state);

  /// Runs `print` with the bar out of the way.
  void print_beside(const std::function<void()>& print);

 private:
  void run(const std::stop_token& stop);
  void refresh();
  void draw();
  void erase();

  const bool is_terminal_;
  const std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  const std::function<work_state()> look_;
  std::mutex mutex_;  ///< Guards the two fields below, and the terminal.
  work_state state_;
  bool is_drawn_ = false;
  std::jthread thread_;
};

}  // namespace hihooi::cmd
