#pragma once

#include <functional>
#include <memory>

#include "actors/session/io/fiber.hpp"

namespace hihooi::actors {

/// Lets other threads wake a fiber.
class bell {
 public:
  explicit bell(fiber& owner);
  ~bell();
  bell(const bell&) = delete;
  bell& operator=(const bell&) = delete;

  /// Any thread may call the result, and it does nothing once the bell is gone.
  std::function<void()> rope() const;

 private:
  struct state;
  std::shared_ptr<state> state_;
};

}  // namespace hihooi::actors
