// The part of local_server.hpp that keeps a server running.
#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <condition_variable>
#include <thread>

#include "engines/engine.hpp"
#include "engines/local_server.hpp"

namespace hihooi::engines {
namespace {

using namespace std::chrono_literals;

constexpr auto start_timeout = 120s;

bool pause_unless_stopped(std::chrono::milliseconds time, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock{mutex};
  std::condition_variable_any{}.wait_for(lock, stop, time, [] { return false; });
  return !stop.stop_requested();
}

/// The server ends with the thread that starts it, so it has one of its own.
class kept_server final : public local_database {
 public:
  explicit kept_server(server_plan plan)
      : plan_(std::move(plan)), keeper_([this](const std::stop_token& stop) { keep(stop); }) {}

  config::database_url url() const override { return plan_.url; }

  void await_ready(const std::stop_token& stop) const override {
    const auto deadline = std::chrono::steady_clock::now() + start_timeout;
    while (!answers(stop)) {
      if (launches_ > most_launches_awaited || std::chrono::steady_clock::now() > deadline ||
          !pause_unless_stopped(50ms, stop)) {
        throw failure(fmt::format("the server in {} does not start", plan_.home.native()),
                      tail_of(plan_.options().output));
      }
    }
  }

 private:
  /// A launch fails while the server of a killed hihooi is still shutting down.
  static constexpr int most_launches_awaited = 20;

  bool answers(const std::stop_token& stop) const {
    try {
      plan_.connect(stop);
      return true;
    } catch (const unreachable&) {
      return false;
    }
  }

  void keep(const std::stop_token& stop) {
    do {
      ++launches_;
      try {
        child_process server{plan_.options()};
        while (pause_unless_stopped(500ms, stop) && !server.poll()) continue;
      } catch (const failure& error) {
        spdlog::warn("the server in {} does not start: {}", plan_.home.native(), error.one_line());
      }
    } while (pause_unless_stopped(launches_ > most_launches_awaited ? 10s : 0s, stop));
  }

  server_plan plan_;
  std::atomic<int> launches_ = 0;
  std::jthread keeper_;
};

}  // namespace

std::unique_ptr<local_database> keep_running(server_plan plan) {
  return std::make_unique<kept_server>(std::move(plan));
}

}  // namespace hihooi::engines
