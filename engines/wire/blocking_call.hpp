#pragma once

#include <functional>

#include "engines/wire/query_connection.hpp"

namespace hihooi::wire {

/// Covers a call into a library that cannot look at an `interruption`. While this exists and the
/// statement is due to give up, another thread calls `abort`, and again a few times a second.
/// `abort` may block, and must not throw. The destructor waits for it.
class blocking_call {
 public:
  blocking_call(const interruption& stop, std::function<void()> abort);
  ~blocking_call();
  blocking_call(const blocking_call&) = delete;
  blocking_call& operator=(const blocking_call&) = delete;
};

}  // namespace hihooi::wire
