#pragma once

#include "actors/diversity/turnstile.hpp"
#include "actors/session/twin/bell.hpp"

namespace hihooi::actors {

/// Takes one client's commits through the turnstile.
class commit_turns {
 public:
  commit_turns(turnstile& shared, fiber& runner, const bell& own)
      : turnstile_(shared), runner_(runner), bell_(own) {}

  /// Waits a second at most. Hold the result until the commit is marked.
  task<std::unique_ptr<turnstile::turn>> wait() {
    using namespace std::chrono_literals;
    auto turn =
        std::make_unique<turnstile::turn>(turnstile_, turnstile::party::commit, bell_.rope());
    // The twin may be waiting for this very transaction, by way of another's locks.
    const auto has_come = [&] { return turn->has_come(); };
    co_await runner_.until(has_come, time_after(250ms));
    if (turn->force(false)) co_return turn;
    co_await runner_.until(has_come, time_after(750ms));
    turn->force(true);
    co_return turn;
  }

  void on_committed(tsid id) { turnstile_.note_passed(id); }

 private:
  turnstile& turnstile_;
  fiber& runner_;
  const bell& bell_;
};

}  // namespace hihooi::actors
