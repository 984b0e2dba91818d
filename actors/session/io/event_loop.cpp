#include "actors/session/io/event_loop.hpp"

#include <caf/io/network/default_multiplexer.hpp>

namespace hihooi::actors {

pollable::~pollable() {
  loop_.alarms_.erase({alarm_, this});
  if (queued_) std::erase(loop_.ready_, this);
}

void pollable::wake() {
  if (!std::exchange(queued_, true)) loop_.ready_.push_back(this);
}

void pollable::wake_at(steady_time time) {
  if (time == alarm_) return;
  loop_.alarms_.erase({alarm_, this});
  alarm_ = time;
  if (time == steady_time::max()) return;
  loop_.alarms_.emplace(time, this);
  loop_.arm_timer();
}

void event_loop::run_ready() {
  while (!ready_.empty()) {
    pollable* next = ready_.front();
    ready_.pop_front();
    next->queued_ = false;
    next->poll();
  }
}

void event_loop::run_after_round() {
  if (std::exchange(*awaits_round_, true)) return;
  multiplexer_.post([this, awaits = std::weak_ptr{awaits_round_}] {
    if (awaits.expired()) return;
    *awaits_round_ = false;
    run_ready();
  });
}

void event_loop::on_timer() {
  const steady_time now = std::chrono::steady_clock::now();
  if (timer_ <= now) timer_ = steady_time::max();
  while (!alarms_.empty() && alarms_.begin()->first <= now) {
    pollable* due = alarms_.begin()->second;
    due->wake_at(steady_time::max());
    due->wake();
  }
  arm_timer();
}

void event_loop::arm_timer() {
  if (alarms_.empty() || alarms_.begin()->first >= timer_) return;
  timer_ = alarms_.begin()->first;
  set_timer_(timer_);
}

}  // namespace hihooi::actors
