#include "cmd/server_process.hpp"

#include <malloc.h>
#include <sys/resource.h>
#include <unistd.h>

#include <spdlog/spdlog.h>

#include <csignal>
#include <cstdlib>
#include <utility>

namespace hihooi::cmd {
namespace {

constexpr timespec stop_limit{.tv_sec = 30};

sigset_t set_of(std::initializer_list<int> numbers) {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : numbers) sigaddset(&signals, number);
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
  const sigset_t signals = set_of({SIGTERM, SIGINT, SIGHUP});
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  watcher_ = std::jthread{[this](const std::stop_token& finished) { watch_signals(finished); }};
}

bool server_process::await_hangup() {
  has_served_ = true;
  std::unique_lock lock{mutex_};
  hung_up_.wait(lock, stop_.get_token(), [&] { return std::exchange(has_hangup_, false); });
  return !stop_.stop_requested();
}

void server_process::watch_signals(const std::stop_token& finished) {
  const std::stop_callback wake{finished, [] { kill(getpid(), SIGINT); }};
  const std::stop_callback note_shutdown{stop_.get_token(), [] { kill(getpid(), SIGHUP); }};
  const sigset_t all = set_of({SIGTERM, SIGINT, SIGHUP});
  int first = 0;
  while ((first = TEMP_FAILURE_RETRY(sigwaitinfo(&all, nullptr))) == SIGHUP &&
         !stop_.stop_requested()) {
    const std::scoped_lock lock{mutex_};
    has_hangup_ = true;
    hung_up_.notify_all();
  }
  if (finished.stop_requested()) return;
  const bool is_shutdown = first == SIGHUP;
  if (!is_shutdown) spdlog::info("stopping on SIG{}", sigabbrev_np(first));
  stop_.request_stop();
  const sigset_t stops = set_of({SIGTERM, SIGINT});
  TEMP_FAILURE_RETRY(sigtimedwait(&stops, nullptr, &stop_limit));
  if (finished.stop_requested()) return;
  // As safe as a crash: the next start resumes from the archive.
  spdlog::warn("ending without waiting for the roles to stop");
  // After a shutdown, a service manager would answer a failure by starting it again.
  std::_Exit(is_shutdown && has_served_ ? 0 : 1);
}

}  // namespace hihooi::cmd
