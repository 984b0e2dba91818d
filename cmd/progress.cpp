#include "cmd/progress.hpp"

#include <unistd.h>

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <condition_variable>
#include <utility>

namespace hihooi::cmd {
namespace {

using namespace std::chrono_literals;

constexpr int bar_width = 20;
constexpr auto frame_time = 250ms;
constexpr auto line_time = 2s;

/// A step may hold a table's name, which must not steer the terminal.
std::string printable(std::string text) {
  std::ranges::replace_if(text, [](unsigned char byte) { return std::iscntrl(byte) != 0; }, ' ');
  return text;
}

/// With no share to show, a block swings from end to end.
std::string bar_text(std::optional<double> share_done, std::chrono::nanoseconds elapsed) {
  if (share_done) {
    const std::string filled(static_cast<std::size_t>(*share_done * bar_width), '#');
    return fmt::format("[{:.<{}}] {:2}%", filled, bar_width, static_cast<int>(*share_done * 100));
  }
  constexpr int travel = bar_width - 3;
  const auto offset = travel - std::abs(elapsed / frame_time % (2 * travel) - travel);
  return fmt::format("[{:.<{}}]", std::string(offset, '.') + "###", bar_width);
}

}  // namespace

bool can_redraw(int descriptor) {
  const char* terminal = std::getenv("TERM");
  return isatty(descriptor) != 0 && (terminal == nullptr || std::string_view{terminal} != "dumb");
}

std::optional<double> share_of(std::uint64_t done, std::uint64_t total) {
  if (total == 0) return std::nullopt;
  return std::min(0.99, static_cast<double>(done) / static_cast<double>(total));
}

progress::progress(bool is_wanted, std::string step, std::function<work_state()> look)
    : is_terminal_(can_redraw(STDERR_FILENO)), look_(std::move(look)), state_{std::move(step)} {
  if (is_wanted) thread_ = std::jthread{[this](const std::stop_token& stop) { run(stop); }};
}

progress::~progress() {
  thread_ = {};
  erase();
}

void progress::update(work_state state) {
  const std::scoped_lock lock{mutex_};
  state_ = std::move(state);
}

void progress::print_beside(const std::function<void()>& print) {
  const std::scoped_lock lock{mutex_};
  erase();
  print();
}

void progress::run(const std::stop_token& stop) {
  std::condition_variable_any stopped;
  for (auto pause = is_terminal_ ? 2 * frame_time : line_time;;
       pause = is_terminal_ ? frame_time : line_time) {
    std::unique_lock lock{mutex_};
    if (stopped.wait_for(lock, stop, pause, [&] { return stop.stop_requested(); })) return;
    lock.unlock();
    refresh();
    lock.lock();
    draw();
  }
}

void progress::refresh() {
  if (!look_) return;
  try {
    update(look_());
  } catch (const std::exception&) {
    return;  // The work itself reports what is wrong, and the last state stays.
  }
}

// Not fmt::print, which throws if standard error is closed.
void progress::draw() {
  const auto elapsed = std::chrono::steady_clock::now() - started_;
  const std::string step = printable(state_.step);
  if (!is_terminal_) {
    std::fputs(fmt::format("{} ({} s)\n", step, elapsed / 1s).c_str(), stderr);
    return;
  }
  // Wrapping is off for the line, so that a narrow terminal cuts it.
  std::fputs(fmt::format("\r\033[?7l{} {} s  {}\033[K\033[?7h",
                         bar_text(state_.share_done, elapsed), elapsed / 1s, step)
                 .c_str(),
             stderr);
  is_drawn_ = true;
}

void progress::erase() {
  if (std::exchange(is_drawn_, false)) std::fputs("\r\033[K", stderr);
}

}  // namespace hihooi::cmd
