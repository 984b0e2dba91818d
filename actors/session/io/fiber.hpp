#pragma once

#include <algorithm>
#include <coroutine>
#include <functional>

#include "actors/session/io/event_loop.hpp"
#include "actors/session/io/task.hpp"

namespace hihooi::actors {

/// Runs one chain of tasks that wait for conditions, so that a protocol reads from top to bottom
/// without a thread of its own. Whoever may have made a condition true calls `wake`.
class fiber : public pollable {
  struct waiting {
    virtual ~waiting() = default;
    virtual bool is_over() = 0;
    std::coroutine_handle<> coroutine;
  };

  template <class Condition>
  class awaiter : waiting {
   public:
    awaiter(fiber& owner, Condition condition, steady_time deadline)
        : owner_(owner), condition_(condition), deadline_(deadline) {}

    bool await_ready() { return is_over(); }

    void await_suspend(std::coroutine_handle<> suspended) {
      coroutine = suspended;
      owner_.waiting_ = this;
      owner_.wake_at(deadline_);
    }

    bool await_resume() const { return holds_; }

   private:
    bool is_over() override {
      holds_ = condition_();
      return holds_ ||
             (deadline_ != steady_time::max() && std::chrono::steady_clock::now() >= deadline_);
    }

    fiber& owner_;
    Condition condition_;
    steady_time deadline_;
    bool holds_ = false;
  };

 public:
  using pollable::pollable;

  /// Awaits `condition`, and gives false if the deadline came first. The condition must not throw.
  template <class Condition>
  auto until(Condition condition, steady_time deadline = steady_time::max()) {
    return awaiter<Condition>{*this, condition, deadline};
  }

  /// The same for a condition that can come true with no `wake`, as when a lease is renewed.
  task<bool> until_polled(const std::function<bool()>& condition, steady_time deadline) {
    constexpr std::chrono::milliseconds interval{50};
    for (;;) {
      const steady_time next = std::min(deadline, time_after(interval));
      const bool holds = co_await until(std::cref(condition), next);
      if (holds || next == deadline) co_return holds;
    }
  }

 protected:
  /// Resumes the waiting task if its wait is over, and says whether it did.
  bool advance() {
    if (waiting_ == nullptr || !waiting_->is_over()) return false;
    wake_at(steady_time::max());
    std::exchange(waiting_, nullptr)->coroutine.resume();
    return true;
  }

 private:
  waiting* waiting_ = nullptr;
};

}  // namespace hihooi::actors
