#include "engines/wire/blocking_call.hpp"

#include <condition_variable>
#include <future>
#include <map>
#include <mutex>
#include <thread>

namespace hihooi::wire {
namespace {

using namespace std::chrono_literals;

constexpr auto look_interval = 20ms;
constexpr auto abort_interval = 200ms;

/// One thread for all calls, so that a call costs only a lock.
class watcher {
 public:
  static watcher& instance() {
    static watcher only;
    return only;
  }

  void add(const blocking_call* call, const interruption& stop, std::function<void()> abort) {
    const std::lock_guard lock{mutex_};
    calls_.emplace(call, entry{&stop, std::move(abort)});
    if (std::exchange(is_asleep_, false)) changed_.notify_one();
  }

  void remove(const blocking_call* call) {
    std::unique_lock lock{mutex_};
    const auto removed = calls_.extract(call);
    lock.unlock();  // Before the wait for its abort.
  }

 private:
  struct entry {
    const interruption* stop = nullptr;
    std::function<void()> abort;
    interruption::clock::time_point next_abort;
    std::future<void> aborting;
  };

  void watch(const std::stop_token& end) {
    std::unique_lock lock{mutex_};
    while (!end.stop_requested()) {
      is_asleep_ = calls_.empty();
      changed_.wait(lock, end, [this] { return !is_asleep_; });
      changed_.wait_for(lock, end, look_interval, [] { return false; });
      for (auto& [call, watched] : calls_) abort_if_due(watched);
    }
  }

  static void abort_if_due(entry& call) {
    const auto now = interruption::clock::now();
    if (!call.stop->is_due() || now < call.next_abort) return;
    if (call.aborting.valid() && call.aborting.wait_for(0s) != std::future_status::ready) return;
    call.next_abort = now + abort_interval;
    call.aborting = std::async(std::launch::async, call.abort);
  }

  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::map<const blocking_call*, entry> calls_;
  bool is_asleep_ = false;
  std::jthread thread_{[this](const std::stop_token& end) { watch(end); }};
};

}  // namespace

blocking_call::blocking_call(const interruption& stop, std::function<void()> abort) {
  watcher::instance().add(this, stop, std::move(abort));
}

blocking_call::~blocking_call() {
  watcher::instance().remove(this);
}

}  // namespace hihooi::wire
