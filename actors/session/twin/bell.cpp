#include "actors/session/twin/bell.hpp"

#include <caf/io/network/default_multiplexer.hpp>
#include <mutex>

namespace hihooi::actors {

struct bell::state {
  std::mutex mutex;
  fiber* owner = nullptr;
  bool is_ringing = false;

  /// On the owner's thread.
  void wake() {
    std::unique_lock lock{mutex};
    is_ringing = false;
    fiber* woken = owner;
    lock.unlock();
    if (woken == nullptr) return;
    woken->wake();
    woken->loop().run_ready();
  }
};

bell::bell(fiber& owner) : state_(std::make_shared<state>()) {
  state_->owner = &owner;
}

bell::~bell() {
  const std::scoped_lock lock{state_->mutex};
  state_->owner = nullptr;
}

std::function<void()> bell::rope() const {
  return [shared = state_] {
    const std::scoped_lock lock{shared->mutex};
    if (shared->owner == nullptr || std::exchange(shared->is_ringing, true)) return;
    shared->owner->loop().multiplexer().post([shared] { shared->wake(); });
  };
}

}  // namespace hihooi::actors
