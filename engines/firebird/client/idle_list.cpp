#include "engines/firebird/client/idle_list.hpp"

#include <mutex>
#include <set>

namespace hihooi::engines::firebird {
namespace {

struct idle_list {
  std::mutex mutex;
  std::set<idle_entry*> resting;
  std::size_t evictions = 0;
};

idle_list& list() {
  static idle_list shared;
  return shared;
}

}  // namespace

void idle_entry::rest() {
  std::unique_lock guard{list().mutex};
  if (list().evictions == 0) {
    list().resting.insert(this);
    return;
  }
  guard.unlock();
  let_go_();
}

void idle_entry::wake() {
  const std::lock_guard guard{list().mutex};
  list().resting.erase(this);
}

idle_eviction::idle_eviction() {
  const std::lock_guard guard{list().mutex};
  ++list().evictions;
  for (idle_entry* entry : list().resting) entry->let_go_();
  list().resting.clear();
}

idle_eviction::~idle_eviction() {
  const std::lock_guard guard{list().mutex};
  --list().evictions;
}

}  // namespace hihooi::engines::firebird
