#include "tests/unit/routing/simulation/simulation.hpp"

#include <algorithm>

namespace hihooi::routing::model {

using namespace std::chrono_literals;

simulation::simulation(std::uint64_t seed, simulation_totals& totals, staleness use,
                       partiality parts, locking locks)
    : random_(seed),
      totals_(totals),
      index_rows_(random_.percent(50) ? random_.below(4) : 100),
      marks_(random_.percent(20) ? 2 : 100),
      ack_at_primary_(random_.percent(30)),
      replicas_(replica_count, {primary_, archive_}),
      use_(use),
      parts_(parts),
      locking_(locks) {
  if (parts != partiality::unused) choose_holdings();
  if (use != staleness::unused) {
    lazy_replicas_ = random_.below(1U << replica_count);
    lazy_policy_ = {1 + random_.below(30), random_.percent(50) ? 200ms : 60s};
  }
  // Each seed leaves some faults out, so that they do not always hide one another.
  const auto sometimes = [&](std::size_t weight) { return random_.percent(50) ? weight : 0; };
  events_ = {{&simulation::begin_read, 600, true},
             {&simulation::begin_write, 40, true},
             {&simulation::write_directly, 6, true},
             {&simulation::lose_connection, sometimes(8), true},
             {&simulation::pause_replica, sometimes(4), true},
             {&simulation::crash_replica, sometimes(3), true},
             {&simulation::stall_capture, sometimes(3), true},
             {&simulation::interrupt_capture, sometimes(2), true},
             {&simulation::restart_tm, sometimes(1), true},
             {&simulation::take_over, sometimes(1), true},
             {&simulation::lose_slot, sometimes(1), true},
             {&simulation::end_sessions, sometimes(1), true},
             {&simulation::finish_read, 600},
             {&simulation::advance_transaction, 300},
             {&simulation::deliver_view, 200},
             {&simulation::capture, 200},
             {&simulation::hear_capture, 200},
             {&simulation::run_fence, 200},
             {&simulation::run_catalog_load, 200},
             {&simulation::inspect_backends, 50},
             {&simulation::pass_time, 30},
             {&simulation::fetch, 200},
             {&simulation::apply, 300},
             {&simulation::report_replica, 200},
             {&simulation::hear_replica, 300},
             {&simulation::tend_replica, 40}};
  if (locks != locking::unused) {
    events_.insert(events_.end(), {{&simulation::begin_group, 400, true},
                                   {&simulation::abandon_group, sometimes(5), true},
                                   {&simulation::advance_group, 900}});
  }
  for (event& kind : events_) {
    kind.weight *= random_.percent(20) ? 1 : 6;
    total_weight_ += kind.weight;
  }
  restart_tm();
}

void simulation::step() {
  std::size_t roll = random_.below(total_weight_);
  auto kind = events_.begin();
  for (; roll >= kind->weight; ++kind) roll -= kind->weight;
  if (draining_ && kind->is_fault) return;
  (this->*kind->happen)();
  answer_waiters();
  if (locking_ != locking::unused) answer_locks();
  if (use_ == staleness::unused) return;
  schedule_lazy_replicas();
  tick();
}

void simulation::drain() {
  draining_ = true;
  for (std::size_t steps = 0; !is_quiet(); ++steps) {
    if (steps == 200'000) throw violation("the cluster does not come to rest");
    step();
  }
}

bool simulation::is_quiet() const {
  const router& routes = tm_->routes;
  return transactions_.empty() && archive_.position == primary_.end() &&
         routes.ledger().size() == 0 && tm_->locks.next_deadline() == time_point::max() &&
         routes.head() == archive_.last() &&
         routes.route({everything(), routes.version()}).fresh == (1U << replica_count) - 1 &&
         std::ranges::all_of(clients_,
                             [](const client& c) { return c.now == client::state::idle; });
}

// Capture -----------------------------------------------------------------------------------------

void simulation::start_capture() {
  tm_->capturing = true;
  tm_->from_capture.emplace_back([this, history = archive_.history, last = archive_.last(),
                                  position = source_position{archive_.position}] {
    tm_->routes.capture_started(history, last, position);
  });
}

void simulation::capture() {
  if (!tm_->capturing) return start_capture();
  if (capture_stall_ > 0) --capture_stall_;
  if (capture_stall_ > 0 || archive_.position == primary_.end()) return;
  std::vector<logged_commit> commits;
  do {
    commits.push_back(primary_.at(++archive_.position).captured);
    if (is_empty(commits.back().writes)) continue;
    archive_.places.push_back(archive_.position);
    commits.back().id = archive_.last();
  } while (archive_.position < primary_.end() && random_.percent(70));
  tm_->from_capture.emplace_back([this, commits, position = source_position{archive_.position}] {
    tm_->routes.archived(commits, position, now_);
  });
}

void simulation::stall_capture() {
  capture_stall_ = random_.below(60);
}

// The last group may be in the archive although the TM never hears of it.
void simulation::interrupt_capture() {
  if (!tm_->capturing) return;
  const std::size_t heard = tm_->from_capture.size();
  capture();
  tm_->from_capture.resize(heard);
  tm_->capturing = false;
  tm_->from_capture.emplace_back([this] { tm_->routes.capture_stopped(); });
}

// A new slot starts once the running commits have ended.
void simulation::lose_slot() {
  interrupt_capture();
  for (const transaction& running : transactions_) {
    if (running.place) primary_.show(*running.place);
  }
  archive_.history = history_id{number(archive_.history) + 1};
  archive_.first = archive_.last();
  archive_.position = archive_.places.back() = primary_.end();
}

// Commits in flight carry on unmarked, and are never acknowledged. The archive loses its tail.
void simulation::restart_tm() {
  for (transaction& running : transactions_) running.client.reset();
  clients_ = {};
  while (archive_.last() > archive_.first && random_.percent(60)) archive_.places.pop_back();
  archive_.position = archive_.places.back();
  take_over();
}

// The clients live on, and join the new TM before it routes.
void simulation::take_over() {
  for (transaction& running : transactions_) {
    if (running.place && running.statement.everything) primary_.show(*running.place);
    running.has_changed_tm = true;
    if (running.client) continue;
    if (running.place) primary_.disown(*running.place);
    running.is_marked = false;
  }
  std::erase_if(transactions_,
                [](const transaction& left) { return left.statement.everything && !left.client; });
  for (replica_database& replica : replicas_) replica.disconnect();
  stall_capture();
  tm_ = std::make_unique<process>(process{router{index_rows_, ++last_number_ << 32, marks_}});
  tm_->lazy.set_policy(lazy_policy_);
  rejoin();
}

void simulation::hear_capture() {
  if (tm_->from_capture.empty()) return;
  tm_->from_capture.front()();
  tm_->from_capture.pop_front();
}

// The TM's other workers --------------------------------------------------------------------------

void simulation::run_fence() {
  if (!tm_->fence) {
    tm_->fence = tm_->routes.begin_fence(now_);
  } else if (!tm_->fence_position && !random_.percent(5)) {
    tm_->fence_position = source_position{primary_.last_shown()};
  } else {
    tm_->routes.fence_taken(*std::exchange(tm_->fence, {}), std::exchange(tm_->fence_position, {}));
  }
}

void simulation::run_catalog_load() {
  if (!tm_->catalog_load) {
    tm_->catalog_load = tm_->routes.begin_catalog_load(now_);
  } else if (!tm_->loaded_schema) {
    tm_->loaded_schema = primary_.shown()[schema_cell];
    if (parts_ != partiality::unused) tm_->confirms_catalog = tm_->routes.request_fence();
  } else if (tm_->routes.has_reached(tm_->confirms_catalog)) {
    const std::size_t schema = *std::exchange(tm_->loaded_schema, {});
    if (tm_->routes.catalog_loaded(*std::exchange(tm_->catalog_load, {}))) {
      tm_->catalog_schema = schema;
    }
  }
}

void simulation::inspect_backends() {
  for (const std::uint32_t backend : tm_->routes.ledger().doubted_backends()) {
    if (std::ranges::count(transactions_, commit_token{backend}, &transaction::token) == 0) {
      tm_->routes.backend_ended(backend);
    }
  }
}

// The router's patience is taken to be enough: before time passes, a logged commit that no session
// waits for, or that an earlier TM marked, becomes visible, and a backend that nobody knows has
// ended.
void simulation::pass_time() {
  for (const transaction& running : transactions_) {
    if (running.place && (!running.client || running.has_changed_tm)) primary_.show(*running.place);
  }
  std::erase_if(transactions_, [](const transaction& left) { return left.orphaned; });
  tick();
  now_ += random_.percent(10) ? 30s : 100ms;
  tm_->routes.expire(now_);
  if (use_ != staleness::unused && random_.percent(20)) tm_->routes.request_fence();
}

// Replicas ----------------------------------------------------------------------------------------

void simulation::fetch() {
  const router& routes = tm_->routes;
  if (routes.has_seen_end() && routes.history() == archive_.history) {
    const replica_slot slot = random_.below(replica_count);
    const tsid limit = tm_->lazy.limit(slot, routes);
    const tsid allowed = tm_->locks.allow(slot, limit);
    replicas_[slot].fetch(locking_ == locking::applying_past_locks ? limit : allowed, random_);
  }
}

void simulation::apply() {
  any_replica().run_a_connection(random_, !draining_);
}

void simulation::report_replica() {
  const replica_slot slot = random_.below(replica_count);
  if (tm_->from_replicas[slot].size() < 3) {
    tm_->from_replicas[slot].push_back(replicas_[slot].progress());
    tm_->from_replicas[slot].back().is_lazy = (lazy_replicas_ >> slot & 1U) != 0;
  }
}

void simulation::hear_replica() {
  const replica_slot slot = random_.below(replica_count);
  if (tm_->from_replicas[slot].empty()) return;
  tm_->routes.update_replica(slot, tm_->from_replicas[slot].front());
  tm_->from_replicas[slot].pop_front();
}

void simulation::tend_replica() {
  replica_database& replica = any_replica();
  replica.connect(incarnation{++last_number_});
  if (random_.percent(10)) replica.make_durable();
  if (random_.percent(20)) replica.set_paused(false);
}

void simulation::pause_replica() {
  any_replica().set_paused(true);
}

void simulation::crash_replica() {
  any_replica().crash(random_);
}

}  // namespace hihooi::routing::model
