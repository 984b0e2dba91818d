#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>

namespace hihooi::actors {
namespace detail {

template <class T>
struct task_result {
  void return_value(T result) { value.emplace(std::move(result)); }
  T take() { return std::move(*value); }
  std::optional<T> value;
};

template <>
struct task_result<void> {
  void return_void() {}
  void take() {}
};

}  // namespace detail

/// A coroutine that starts when it is awaited, and hands its result or exception to the awaiter.
///
/// GCC 12 miscompiles `co_await` inside a condition, and destroys twice an aggregate that is built
/// in a `co_await` expression. Give both a variable of their own.
template <class T = void>
class [[nodiscard]] task {
 public:
  struct promise_type : detail::task_result<T> {
    struct resume_awaiter : std::suspend_always {
      std::coroutine_handle<> await_suspend(std::coroutine_handle<promise_type> self) noexcept {
        return self.promise().awaiter;
      }
    };

    task get_return_object() { return task{handle::from_promise(*this)}; }
    std::suspend_always initial_suspend() noexcept { return {}; }
    resume_awaiter final_suspend() noexcept { return {}; }
    void unhandled_exception() { error = std::current_exception(); }

    std::coroutine_handle<> awaiter = std::noop_coroutine();
    std::exception_ptr error;
  };

  task(task&& other) noexcept : coroutine_(std::exchange(other.coroutine_, nullptr)) {}
  task& operator=(task&&) = delete;

  ~task() {
    if (coroutine_) coroutine_.destroy();
  }

  bool await_ready() const { return coroutine_.done(); }

  std::coroutine_handle<> await_suspend(std::coroutine_handle<> awaiter) {
    coroutine_.promise().awaiter = awaiter;
    return coroutine_;
  }

  T await_resume() {
    if (coroutine_.promise().error) std::rethrow_exception(coroutine_.promise().error);
    return coroutine_.promise().take();
  }

 private:
  using handle = std::coroutine_handle<promise_type>;
  explicit task(handle coroutine) : coroutine_(coroutine) {}

  handle coroutine_;
};

}  // namespace hihooi::actors
