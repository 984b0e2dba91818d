#include "routing/apply_scheduler.hpp"

#include <algorithm>
#include <cassert>

namespace hihooi::routing {

bool are_independent(const batch& left, const batch& right) {
  return !overlap(left.writes, right.writes) && !overlap(left.writes, right.reads) &&
         !overlap(left.reads, right.writes);
}

apply_scheduler::apply_scheduler(std::size_t connections) : busy_(connections, false) {
  assert(connections > 0);
}

void apply_scheduler::submit(batch next) {
  assert(tsid{} < next.first && next.first <= next.last);
  assert(window_.empty() || window_.back().work.last < next.first);
  // Commits are in order, so waiting for the latest dependency waits for them all.
  const auto latest = std::find_if(window_.rbegin(), window_.rend(), [&](const entry& earlier) {
    return next.exclusive || earlier.work.exclusive || !are_independent(earlier.work, next);
  });
  const tsid depends_on = latest == window_.rend() ? tsid{} : latest->work.last;
  window_.push_back({std::move(next), depends_on});
}

void apply_scheduler::on_done(std::size_t connection) {
  entry& open = on(connection);
  if (open.now == stage::applying) {
    open.now = stage::applied;
    return;
  }
  const bool committed = open.now == stage::committing;
  assert(committed ? &open == &window_.front() : open.now == stage::rolling_back);
  close(open);
  if (committed) window_.pop_front();
}

void apply_scheduler::on_failed(std::size_t connection) {
  for (entry& each : window_) each.serial = each.serial || each.now != stage::waiting;
  close(on(connection));
}

std::vector<apply_step> apply_scheduler::take_steps() {
  std::vector<apply_step> steps;
  for (entry& each : window_) {
    if (each.now != stage::applied) continue;
    if (each.serial) {
      each.now = stage::rolling_back;
      steps.push_back(step_of(each, apply_action::roll_back));
    } else if (&each == &window_.front()) {
      each.now = stage::committing;
      steps.push_back(step_of(each, apply_action::commit));
    }
  }
  const std::vector<entry*> starting = startable();
  const bool alone = idle() && starting.size() == 1;
  for (entry* each : starting) {
    const bool oldest = each == &window_.front();
    each->connection = std::find(busy_.begin(), busy_.end(), false) - busy_.begin();
    each->now = oldest ? stage::committing : stage::applying;
    each->alone = alone;
    busy_[each->connection] = true;
    ++open_;
    steps.push_back(step_of(*each, oldest ? apply_action::apply_and_commit : apply_action::apply));
  }
  return steps;
}

// The oldest batch never lacks a connection: the commit that makes it the oldest frees one, and it
// has the first pick.
std::vector<apply_scheduler::entry*> apply_scheduler::startable() {
  std::vector<entry*> found;
  if (std::ranges::any_of(window_, &entry::serial)) {
    if (idle()) found.push_back(&window_.front());
    return found;
  }
  if (window_.empty() || window_.front().alone) return found;
  for (entry& each : window_) {
    if (open_ + found.size() == busy_.size()) break;
    if (each.now == stage::waiting && each.depends_on < window_.front().work.first) {
      found.push_back(&each);
    }
  }
  return found;
}

apply_scheduler::entry& apply_scheduler::on(std::size_t connection) {
  const auto found = std::ranges::find_if(window_, [&](const entry& each) {
    return each.now != stage::waiting && each.connection == connection;
  });
  assert(found != window_.end());
  return *found;
}

void apply_scheduler::close(entry& open) {
  busy_[open.connection] = false;
  --open_;
  open.now = stage::waiting;
  open.alone = false;
}

apply_step apply_scheduler::step_of(const entry& open, apply_action action) {
  return {action, open.connection, open.work.first, open.work.last, open.alone};
}

}  // namespace hihooi::routing
