#include "actors/extractor/follower.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <random>
#include <utility>

namespace hihooi::actors::extractor_role {
namespace {

using namespace std::chrono_literals;
using routing::replica_state;

constexpr auto check_interval = 1s;
/// For a replica that answers probes and does nothing else, as when its disk hangs.
constexpr auto check_patience = 60s;

/// A replica that has served for this long starts its back-offs afresh.
constexpr auto healthy_after = 10s;

/// A long run of schema changes must not keep the replica busy with reading its catalog.
constexpr int schema_loads_a_tick = 2;

constexpr const char* other_history =
    "it holds another history than the primary's, as after a gap in capture";

incarnation random_incarnation() {
  std::random_device source;
  return incarnation{std::uniform_int_distribution<std::uint64_t>{1, INT64_MAX}(source)};
}

replica_objects objects_in(const std::string& name, replica_schema schema) {
  return {name, shared{std::move(schema.objects)}, shared{std::move(schema.held)}};
}

std::size_t usable_connections(std::size_t wanted, std::size_t engine_limit) {
  return std::max<std::size_t>(1, std::min(wanted, engine_limit));
}

}  // namespace

follower::follower(ports& world, const extractor_options& options, time_point now)
    : world_(world),
      apply_(options.apply),
      forks_(options.forks),
      now_(now),
      paused_(options.paused),
      status_{.name = options.replica.name, .reason = replica_is_connecting},
      repair_reason_(options.repair),
      must_be_emptied_(options.must_be_emptied),
      next_pipeline_{.connections = options.apply.connections} {}

replica_status follower::status() const {
  replica_status status = status_;
  status.buffer_hits = counts_.buffer_hits;
  status.archive_reads = counts_.archive_reads;
  status.commits_a_second = rate_.commits_a_second();
  return status;
}

bool follower::has_stopped() const {
  if (phase_ != phase::following) return phase_ != phase::closing;
  const tsid applied = pipeline_->applied();
  return pipeline_->idle() && status_.applied == applied &&
         (paused_ || (hold_ && applied >= *hold_));
}

// Events ------------------------------------------------------------------------------------------

void follower::on_head(const log_head& head) {
  const bool has_new_leader = std::exchange(head_, head).leader != head.leader;
  if (phase_ == phase::awaiting_head) return connect();
  if (has_new_leader && sequel_ == sequel::connect) rest_until_ = now_;
  const bool claimed = phase_ == phase::opening || phase_ == phase::following;
  if (claimed && head.history != next_pipeline_.history) return seed(other_history);
  follow();
}

void follower::on_delay_over(tsid released) {
  delayed_ = std::max(delayed_, released);  // A delay from before a reload may end last.
  follow();
}

void follower::on_settings(const config::apply_settings& apply) {
  if (apply_.delay == 0ms) delayed_ = head_.released;
  if (apply.connections != apply_.connections ||
      apply.batch_transactions != apply_.batch_transactions) {
    next_pipeline_.connections = apply.connections;
    awaits_resize_ = true;
  }
  apply_ = apply;
  follow();
}

void follower::on_pause(bool paused) {
  paused_ = paused;
  if (phase_ == phase::following) report_serving();
  follow();
}

void follower::on_hold(std::optional<tsid> limit) {
  hold_ = limit;
  follow();
}

void follower::on_repair(const std::string& reason) {
  const bool between = phase_ == phase::closing || phase_ == phase::resting;
  if (phase_ == phase::seeding || (between && sequel_ == sequel::seed)) return;
  may_use_seed_ = false;
  repair_reason_ = reason.empty() ? "a repair was requested" : reason;
  seedings_.reset();
  if (between) {
    rest_until_ = now_;
    end_rest_if_due();
  } else if (phase_ == phase::claiming || phase_ == phase::opening || phase_ == phase::following) {
    seed(repair_reason_);
  }
}

void follower::on_probe(const probe_result& result) {
  pulse_->on_answer();
  if (result.is_promoted) {
    return leave(replica_state::failed, "it is a primary, or its promotion has begun",
                 sequel::connect, failures_.next());
  }
  if (result.error) return on_error(*result.error);
  if (phase_ == phase::probing) inspect();
}

void follower::on_keeper(keeper_result result) {
  if (phase_ == phase::closing) return;
  if (result.error) return on_error(*result.error);
  if (phase_ == phase::inspecting) return on_inspected(*result.contents);
  if (phase_ == phase::claiming) return on_claimed(std::move(result));
  on_checked(std::move(result));
}

void follower::on_applier(const apply_result& result) {
  if (phase_ == phase::closing) return;
  if (phase_ == phase::opening) {
    return result.error ? on_error(*result.error) : start_following(result.max_parallel);
  }
  if (result.error) {
    const bool routine = result.error->what == task_error::kind::blocked ||
                         result.error->what == task_error::kind::outdated;
    spdlog::log(routine ? spdlog::level::debug : spdlog::level::warn,
                "replica \"{}\" failed to apply a batch: {}", status_.name, result.error->text);
  } else if (check_) {
    // The replica lives, and its keeper may only be waiting for the applier's lock.
    *check_ = {now_, check_->applied};
  }
  pipeline_->on_applier(result);
  if (pipeline_->schema_is_loaded() && status_.applied != pipeline_->applied()) {
    status_.applied = pipeline_->applied();
    report_serving();
  }
  follow();
}

void follower::on_archive(const read_parts& request, stored_parts answer) {
  if (phase_ == phase::following) pipeline_->on_archive(request, std::move(answer));
  follow();
}

void follower::on_tick(time_point now) {
  const auto elapsed = now - std::exchange(now_, now);
  if (pulse_) check_pulse();
  end_rest_if_due();
  if (phase_ != phase::following) return;
  rate_.on_tick(elapsed, pipeline_->applied(), paused_ || hold_ ? tsid{} : head_.released);
  if (now - following_since_ >= healthy_after) {
    for (back_off* each : {&reconnects_, &failures_, &seedings_, &renewals_}) each->reset();
  }
  if (check_ && !check_->overdue && now - check_->silent_since >= check_patience) {
    check_->overdue = true;
    report(replica_state::down,
           fmt::format("it has neither applied nor synced for {} s", check_patience.count()));
  }
  schema_loads_left_ = schema_loads_a_tick;
  pipeline_->on_tick();
  follow();
}

// Connecting --------------------------------------------------------------------------------------

void follower::connect() {
  phase_ = phase::probing;
  pulse_.emplace();
  world_.probe();
}

void follower::check_pulse() {
  const bool wants_probe = pulse_->on_tick();
  if (pulse_->has_stopped()) {
    const std::string reason = fmt::format("it has not answered for {} s", pulse::patience.count());
    if (phase_ != phase::probing) return leave(replica_state::down, reason, sequel::connect, 0ms);
    if (status_.reason != reason) report(replica_state::down, reason);
  }
  if (wants_probe) world_.probe();
}

void follower::inspect() {
  phase_ = phase::inspecting;
  world_.ask_keeper({.inspect = true});
}

void follower::on_inspected(const engines::replica_contents& contents) {
  using kind = engines::replica_contents::kind;
  if (contents.what == kind::foreign && !must_be_emptied_) {
    const failure refusal{"it holds data that hihooi did not put there",
                          fmt::format("It has {}.", contents.example),
                          "Give hihooi an empty database."};
    return leave(replica_state::failed, refusal.one_line(), sequel::connect, failures_.next());
  }
  was_seeded_ = was_seeded_ || contents.what == kind::seeded;
  had_position_ = contents.position.history != history_id{};
  if (!repair_reason_.empty()) return seed(repair_reason_);
  if (contents.what == kind::empty) return seed({});
  if (contents.what == kind::unfinished) {
    return seed(was_seeded_ ? "a seeding began and did not end" : "");
  }
  if (!shares_past(contents.position) || !fits_head(contents.position)) return;
  phase_ = phase::claiming;
  incarnation_ = random_incarnation();
  world_.ask_keeper({.claim = incarnation_, .make_durable = true, .load_schema = true});
}

// Where one of these two checks fails, it moves on to what follows from that.
bool follower::shares_past(const engines::replica_position& position) {
  const auto fork = std::ranges::find_if(forks_, [&](const fork_point& each) {
    return each.strands(position.history, position.leader, position.applied);
  });
  if (fork == forks_.end()) return true;
  seed(fmt::format("it has applied TSID {} of a primary that was replaced after TSID {}",
                   number(position.applied), number(fork->last)));
  return false;
}

bool follower::fits_head(const engines::replica_position& position) {
  const bool same_history = position.history == head_.history;
  if (same_history && position.applied <= head_.head && position.leader <= head_.leader)
    return true;
  if (!head_is_confirmed_) {
    // A seed can be newer than the last head that the TM has sent.
    phase_ = phase::confirming;
    world_.request_fence();
    return false;
  }
  if (head_.is_sealed) {
    status_.history = position.history;
    status_.applied = position.applied;
  }
  if (!same_history) {
    seed(other_history);
  } else if (position.leader > head_.leader) {
    leave(replica_state::failed,
          fmt::format("it follows a TM of epoch {}, and this one has epoch {}",
                      number(position.leader), number(head_.leader)),
          sequel::connect, failures_.next());
  } else {
    seed(fmt::format("it has applied TSID {}, and the primary's log ends at TSID {}",
                     number(position.applied), number(head_.head)));
  }
  return false;
}

void follower::on_fence(const log_head& head) {
  if (phase_ != phase::confirming) return;
  head_ = head;
  head_is_confirmed_ = true;
  inspect();
}

void follower::on_fence_failed(const std::string& error) {
  if (phase_ != phase::confirming) return;
  leave(replica_state::down, error, sequel::connect, reconnects_.next());
}

void follower::on_claimed(keeper_result result) {
  if (!shares_past(*result.position) || !fits_head(*result.position)) return;
  status_.history = next_pipeline_.history = result.position->history;
  status_.applied = next_pipeline_.applied = result.position->applied;
  status_.durable = std::min(*result.durable, status_.applied);
  next_pipeline_.ordered_tables = std::move(result.schema->ordered_tables);
  objects_ = objects_in(status_.name, std::move(*result.schema));
  phase_ = phase::opening;
  world_.ask_applier({});
}

void follower::start_following(std::size_t max_parallel) {
  max_parallel_ = max_parallel;
  awaits_resize_ = false;
  pipeline_options options = next_pipeline_;
  options.connections = usable_connections(options.connections, max_parallel);
  options.batch_transactions = apply_.batch_transactions;
  next_pipeline_.connections = apply_.connections;
  for (std::size_t each = 1; each < options.connections; ++each) world_.open_applier(each);
  pipeline_.emplace(world_, counts_, std::move(options));
  phase_ = phase::following;
  following_since_ = now_;
  next_check_ = now_ + check_interval;
  schema_loads_left_ = schema_loads_a_tick;
  world_.report(objects_);
  report_serving();
  follow();
}

// Following ---------------------------------------------------------------------------------------

void follower::follow() {
  if (phase_ != phase::following) return;
  tsid limit = std::min(head_.released, hold_.value_or(head_.released));
  if (apply_.delay > 0ms) limit = std::min(limit, delayed_);
  if (awaits_resize_ && pipeline_->idle()) resize_pipeline();
  pipeline_->advance(paused_ || awaits_resize_ ? tsid{} : limit, head_.leader);
  // A copy, since leaving ends the pipeline.
  if (const std::optional<pipeline_halt> halt = pipeline_->halt()) return on_halt(*halt);
  if (!check_) start_check();
}

void follower::resize_pipeline() {
  const std::size_t connections = usable_connections(apply_.connections, max_parallel_);
  for (std::size_t each = pipeline_->connections(); each < connections; ++each)
    world_.open_applier(each);
  pipeline_->resize(connections, apply_.batch_transactions);
  awaits_resize_ = false;
}

void follower::start_check() {
  const keeper_task task{.make_durable = now_ >= next_check_,
                         .load_schema = !pipeline_->schema_is_loaded() && schema_loads_left_ > 0};
  if (!task.make_durable && !task.load_schema) return;
  if (task.make_durable) next_check_ = now_ + check_interval;
  if (task.load_schema) --schema_loads_left_;
  check_ = check{now_, pipeline_->applied()};
  world_.ask_keeper(task);
}

void follower::on_checked(keeper_result result) {
  const check done = *std::exchange(check_, std::nullopt);
  if (result.schema) {
    pipeline_->on_schema_loaded(done.applied, std::move(result.schema->ordered_tables));
    objects_ = objects_in(status_.name, std::move(*result.schema));
    world_.report(objects_);
    status_.applied = pipeline_->schema_is_loaded() ? pipeline_->applied() : done.applied;
  }
  if (result.durable) status_.durable = std::min(*result.durable, status_.applied);
  report_serving();
  follow();
}

void follower::report_serving() {
  if (!check_ || !check_->overdue) {
    report(paused_ ? replica_state::paused : replica_state::serving, {});
  }
}

void follower::on_halt(const pipeline_halt& halt) {
  if (halt.what == pipeline_halt::cause::outdated) {
    spdlog::info("replica \"{}\" stops for a change: {}", status_.name, halt.reason);
    was_seeded_ = false;
    return seed({}, renewals_);
  }
  if (halt.what == pipeline_halt::cause::diverged) may_use_seed_ = false;
  if (halt.what == pipeline_halt::cause::diverged ||
      halt.what == pipeline_halt::cause::left_behind) {
    return seed(halt.reason);
  }
  next_pipeline_.suspect = halt.suspect;
  next_pipeline_.connections = halt.usable_connections.value_or(apply_.connections);
  const bool away = halt.what == pipeline_halt::cause::unreachable;
  leave(away ? replica_state::down : replica_state::repairing, halt.reason, sequel::connect,
        reconnects_.next());
}

// Leaving -----------------------------------------------------------------------------------------

void follower::on_error(const task_error& error) {
  if (error.what == task_error::kind::unreachable || error.what == task_error::kind::not_opened) {
    const bool is_away = phase_ == phase::probing;
    leave(replica_state::down, error.text, sequel::connect,
          is_away ? tick_interval : reconnects_.next());
  } else if (phase_ == phase::following) {
    leave(replica_state::repairing, error.text, sequel::connect, reconnects_.next());
  } else {
    leave(replica_state::failed, error.text, sequel::connect, failures_.next());
  }
}

void follower::seed(std::string reason) {
  seed(std::move(reason), seedings_);
}

// Without a reason it is no repair.
void follower::seed(std::string reason, back_off& pace) {
  repair_reason_ = reason;
  if (head_.is_sealed) {
    return leave(replica_state::failed, reason.empty() ? "it has not been seeded" : reason,
                 sequel::connect, failures_.next());
  }
  status_ = {.name = status_.name, .state = status_.state, .reason = status_.reason};
  next_pipeline_.suspect = {};
  const replica_state state = reason.empty() ? replica_state::seeding : replica_state::repairing;
  leave(state, std::move(reason), sequel::seed, pace.next());
}

void follower::leave(replica_state state, std::string reason, sequel then,
                     std::chrono::milliseconds delay) {
  report(state, std::move(reason));
  pulse_.reset();
  rate_.interrupt();
  pipeline_.reset();
  check_.reset();
  head_is_confirmed_ = false;
  phase_ = phase::closing;
  sequel_ = then;
  rest_until_ = now_ + delay;
  world_.close_connections();
}

void follower::on_closed() {
  phase_ = phase::resting;
  end_rest_if_due();
}

void follower::end_rest_if_due() {
  if (phase_ != phase::resting || now_ < rest_until_) return;
  if (sequel_ == sequel::connect || head_.is_sealed) return connect();
  phase_ = phase::seeding;
  world_.request_seed({status_.name, repair_reason_, may_use_seed_});
}

void follower::on_seed_ended(const std::string& error) {
  if (phase_ != phase::seeding) return;
  if (error.empty()) {
    repair_reason_.clear();
    may_use_seed_ = true;
    must_be_emptied_ = false;
    return connect();
  }
  // One that was following a schema change still needs the archive, which a failed one gives up.
  const bool may_resume = had_position_ && repair_reason_.empty();
  report(may_resume ? replica_state::down : replica_state::failed, error);
  phase_ = phase::resting;
  sequel_ = sequel::connect;
  rest_until_ = now_ + failures_.next();
  // This wait stands for the one between seedings, which would show as `repairing`.
  seedings_.reset();
}

void follower::report(replica_state state, std::string reason) {
  const bool serves = state == replica_state::serving || state == replica_state::paused;
  if (state != status_.state || reason != status_.reason) {
    spdlog::log(reason.empty() ? spdlog::level::info : spdlog::level::warn,
                "replica \"{}\" is {}{}{}", status_.name, routing::name_of(state),
                reason.empty() ? "" : ": ", reason);
  }
  status_.state = state;
  status_.reason = std::move(reason);
  status_.current = serves ? incarnation_ : incarnation{};
  world_.report(status());
}

}  // namespace hihooi::actors::extractor_role
