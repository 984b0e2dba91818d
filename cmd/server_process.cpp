#include "cmd/server_process.hpp"

#include <malloc.h>
#include <sys/resource.h>
#include <unistd.h>

#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>

#include <csignal>
#include <cstdlib>

namespace hihooi::cmd {
namespace {

constexpr timespec stop_limit{.tv_sec = 30};
constexpr std::size_t most_held_bytes = std::size_t{1} << 16;

sigset_t stop_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  return signals;
}

void allow_most_open_files() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace

server_process::server_process() {
  // By default each of our many threads gets an arena, and keeps what it frees there.
  mallopt(M_ARENA_MAX, 2);
  allow_most_open_files();
  std::signal(SIGPIPE, SIG_IGN);
  // A limit on the size of files then fails the write, as a full disk does.
  std::signal(SIGXFSZ, SIG_IGN);
  const sigset_t signals = stop_signals();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  watcher_ = std::jthread{[this](const std::stop_token& finished) { watch_signals(finished); }};
}

void server_process::watch_signals(const std::stop_token& finished) {
  const std::stop_callback wake{finished, [] { kill(getpid(), SIGINT); }};
  const sigset_t signals = stop_signals();
  const int first = TEMP_FAILURE_RETRY(sigwaitinfo(&signals, nullptr));
  if (finished.stop_requested()) return;
  spdlog::info("stopping on SIG{}", sigabbrev_np(first));
  stop_.request_stop();
  TEMP_FAILURE_RETRY(sigtimedwait(&signals, nullptr, &stop_limit));
  if (finished.stop_requested()) return;
  // As safe as a crash: the next start resumes from the archive.
  spdlog::warn("ending without waiting for the roles to stop");
  std::_Exit(1);
}

class server_log::holding_sink final : public spdlog::sinks::base_sink<std::mutex> {
 public:
  void release() {
    const std::scoped_lock lock{mutex_};
    holding_ = false;
    write_pending();
  }

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {
    formatter_->format(message, pending_);
    if (!holding_ || pending_.size() > most_held_bytes) write_pending();
  }

  void flush_() override {}

  void write_pending() {
    std::fwrite(pending_.data(), 1, pending_.size(), stderr);
    pending_.clear();
  }

  bool holding_ = true;
  spdlog::memory_buf_t pending_;
};

server_log::server_log(bool verbose) : sink_(std::make_shared<holding_sink>()) {
  spdlog::set_default_logger(std::make_shared<spdlog::logger>("hihooi", sink_));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l: %v", spdlog::pattern_time_type::utc);
  spdlog::set_level(verbose ? spdlog::level::debug : spdlog::level::info);
  if (verbose) release();
}

void server_log::release() {
  sink_->release();
}

}  // namespace hihooi::cmd
