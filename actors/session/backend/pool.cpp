#include "actors/session/backend/pool.hpp"

#include <algorithm>

namespace hihooi::actors {
namespace {

/// For this long a waiter may be passed by others whom the free backend fits as it is, and gets
/// nothing from a reluctant tenant.
constexpr std::chrono::milliseconds patience{100};
constexpr std::size_t overtaking_depth = 16;

bool has_died(const backend& idle) {
  return idle.socket->has_ended() || !idle.socket->input().empty();
}

bool fits(const backend& candidate, const backend_wish& wish) {
  return wish.sharing_key != 0 && candidate.sharing_key == wish.sharing_key &&
         !candidate.is_private && !has_died(candidate) &&
         std::ranges::includes(*wish.custom_settings, candidate.custom_settings);
}

}  // namespace

backend_lease::backend_lease(std::shared_ptr<pool> from, std::unique_ptr<backend> held)
    : pool_(std::move(from)), backend_(std::move(held)) {}

backend_lease& backend_lease::operator=(backend_lease&& other) noexcept {
  close();
  pool_ = std::move(other.pool_);
  backend_ = std::move(other.backend_);
  return *this;
}

void backend_lease::close() {
  if (!backend_) return;
  // Terminate, so that the server logs no broken connection.
  if (backend_->socket) backend_->socket->output().append("X\0\0\0\4", 5);
  backend_.reset();
  --pool_->size_;
  pool_->wake();
  pool_.reset();
}

void backend_lease::give_back() {
  if (backend_->is_private || pool_->is_closed_ || has_died(*backend_)) return close();
  backend_->socket->hand_to(*pool_);
  pool_->idle_.push_back(std::move(backend_));
  if (!pool_->waiters_.empty() || pool_->size_ > pool_->limit_) pool_->wake();
  pool_.reset();
}

task<backend_lease> pool::acquire(fiber& client, backend_wish wish, steady_time deadline,
                                  const bool& give_up) {
  const std::shared_ptr<pool> alive = shared_from_this();
  waiter self{client, wish, std::chrono::steady_clock::now()};
  self.granted = try_acquire(client, wish);
  if (!self.granted) {
    const auto leave = [this](waiter* gone) { waiters_.remove(gone); };
    std::unique_ptr<waiter, decltype(leave)> queued{&self, leave};
    waiters_.push_back(&self);
    wake();
    co_await client.until([&] { return self.granted || give_up || is_closed_; }, deadline);
    // `poll` has removed a waiter that it served, which spares a search of the queue.
    if (self.granted) std::ignore = queued.release();
  }
  co_return std::move(self.granted);
}

backend_lease pool::try_acquire(fiber& client, const backend_wish& wish) {
  backend_lease granted = waiters_.empty() ? take(wish, false) : backend_lease{};
  if (granted && granted->socket) granted->socket->hand_to(client);
  return granted;
}

backend_lease pool::take_idle(const backend_wish& wish) {
  auto best = idle_.rend();
  for (auto candidate = idle_.rbegin(); candidate != idle_.rend(); ++candidate) {
    if (!fits(**candidate, wish)) continue;
    const bool is_ready = (*candidate)->settings_id == wish.settings_id;
    if (is_ready || best == idle_.rend()) best = candidate;
    if (is_ready) break;
  }
  if (best == idle_.rend()) return {};
  backend_lease found{shared_from_this(), std::move(*best)};
  idle_.erase(std::next(best).base());
  return found;
}

backend_lease pool::take(const backend_wish& wish, bool is_urgent) {
  if (backend_lease idle = take_idle(wish)) return idle;
  if (size_ >= limit_) {
    if (backend_lease evicted = evict_for(wish, is_urgent)) return evicted;
  }
  if (size_ >= limit_) return {};
  ++size_;
  return backend_lease{shared_from_this(), std::make_unique<backend>()};
}

/// Returns a parked backend that fits. Otherwise it closes one that is unused, if there is any.
backend_lease pool::evict_for(const backend_wish& wish, bool is_urgent) {
  const auto may_go = [&](const tenant* client) { return is_urgent || !client->is_reluctant(); };
  auto victim = std::ranges::find_if(parked_, [&](const tenant* client) {
    return may_go(client) && fits(client->parked_backend(), wish);
  });
  const bool reusable = victim != parked_.end();
  if (!reusable && !idle_.empty()) {
    backend_lease{shared_from_this(), std::move(idle_.front())}.close();
    idle_.erase(idle_.begin());
    return {};
  }
  if (!reusable) victim = std::ranges::find_if(parked_, may_go);
  if (victim == parked_.end()) return {};
  tenant& client = **victim;
  unpark(client);
  backend_lease taken = client.evict();
  return reusable ? std::move(taken) : backend_lease{};
}

void pool::close() {
  is_closed_ = true;
  size_ -= idle_.size();
  idle_.clear();
}

void pool::set_limit(std::size_t limit) {
  limit_ = limit;
  wake();
}

/// No backend fits the empty wish, so each turn closes one.
void pool::shed_surplus() {
  for (std::size_t before = 0; size_ > limit_ && size_ != before;) {
    before = size_;
    evict_for({}, false);
  }
}

void pool::park(tenant& client) {
  parked_.splice(parked_.end(), client.unparked_);
  if (!waiters_.empty() || size_ > limit_) wake();
}

void pool::unpark(tenant& client) {
  if (client.unparked_.empty()) {
    client.unparked_.splice(client.unparked_.end(), parked_, client.place_);
  }
}

std::list<pool::waiter*>::iterator pool::next_waiter() {
  const backend* free = !idle_.empty()     ? idle_.back().get()
                        : !parked_.empty() ? &parked_.front()->parked_backend()
                                           : nullptr;
  if (free == nullptr || size_ < limit_ || fits(*free, waiters_.front()->wish) ||
      std::chrono::steady_clock::now() - waiters_.front()->since > patience) {
    return waiters_.begin();
  }
  auto candidate = waiters_.begin();
  for (std::size_t i = 0; i < overtaking_depth && candidate != waiters_.end(); ++i, ++candidate) {
    if (fits(*free, (*candidate)->wish)) return candidate;
  }
  return waiters_.begin();
}

void pool::poll() {
  size_ -= std::erase_if(idle_, [](const auto& idle) { return has_died(*idle); });
  shed_surplus();
  while (!waiters_.empty()) {
    const auto next = next_waiter();
    waiter& served = **next;
    const steady_time urgent_at = served.since + patience;
    const bool is_urgent = std::chrono::steady_clock::now() >= urgent_at;
    served.granted = take(served.wish, false);
    if (!served.granted && is_urgent) served.granted = take(served.wish, true);
    if (!served.granted) return wake_at(is_urgent ? steady_time::max() : urgent_at);
    if (served.granted->socket) served.granted->socket->hand_to(served.client);
    served.client.wake();
    waiters_.erase(next);
  }
}

}  // namespace hihooi::actors
