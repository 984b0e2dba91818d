#include "actors/session/twin/twin_side.hpp"

#include "actors/session/error_response.hpp"

namespace hihooi::actors {
namespace {

using engines::twin::finding;
using routing::unchecked;
using ending = twin_job::ending;

/// So that a client cannot get far ahead of the twin with answers that are kept in memory.
constexpr std::size_t max_pending = 64;

void run_into(twin_job& job, engines::twin::connection& twin,
              const engines::twin::statement& next) {
  std::size_t bytes = 0;
  job.outcome = twin.run(next, [&](engines::twin::row values) {
    bytes += engines::twin::overhead_of_row(values.size());
    for (const engines::twin::cell& value : values) bytes += value ? value->size() : 0;
    // With room for the difference between a value's text and its binary form.
    if (bytes > 2 * engines::twin::max_answer_bytes) {
      throw engines::twin::cannot_run("it gives too many rows there", unchecked::too_large);
    }
    job.rows.push_back(std::move(values));
  });
}

void add_whole_tables(routing::access_set& to, const routing::access_set& from) {
  if (from.everything) to = routing::everything();
  for (const routing::table_access& each : from.tables) {
    routing::add(to, routing::table_access{.table = each.table});
  }
}

bool is_insert(const check_plan& plan) {
  return plan.traits.written && plan.traits.written->is_insert;
}

mismatch worded(engines::twin::comparison done, bool is_write) {
  mismatch found{.primary = std::move(done.primary), .twin = std::move(done.twin)};
  if (done.found == finding::other_count) {
    found.kind = "count";
    found.detail =
        is_write ? "they write different numbers of rows" : "they give different numbers of rows";
  } else if (done.found == finding::other_rows) {
    found.kind = "rows";
    found.detail = is_write ? "they write different rows" : "they give different rows";
  } else {
    found.kind = "order";
    found.detail = "they give the rows in different orders";
  }
  return found;
}

}  // namespace

twin_side::~twin_side() {
  for (const paired_statement& each : pending_) {
    if (each.plan.is_compared) {
      around_.judged.on_unchecked(each.number, unchecked::failed);
    } else if (each.plan.only_reads && (!each.job->is_over || each.job->ended == ending::skipped)) {
      ++around_.pair.counts.skipped_by_twin;
    }
  }
}

void twin_side::follow_view() {
  if (lease_ && target_->server.is_withdrawn()) lease_.reset();
}

std::optional<unchecked> twin_side::obstacle_to(const routing::access_set& touched) const {
  if (around_.user.schema_id() == 0 || around_.user.host.cluster.version() != schema_) {
    return unchecked::transaction;
  }
  if (!lease_) return absence_;
  if (routing::overlap(touched, left_out_)) return unchecked::unchecked_write;
  return std::nullopt;
}

void twin_side::leave_out(const routing::access_set& writes) {
  add_whole_tables(left_out_, writes);
}

std::shared_ptr<twin_job> twin_side::send(
    std::function<void(engines::twin::connection&, twin_job&)> work, bool writes) {
  auto job = std::make_shared<twin_job>();
  job->writes = writes;
  job->work = std::move(work);
  if (lease_) lease_->submit(job);
  return job;
}

std::shared_ptr<twin_job> twin_side::submit(const check_plan& plan) {
  const auto work = [next = plan.for_twin](engines::twin::connection& twin, twin_job& job) {
    run_into(job, twin, *next);
  };
  return send(work, plan.is_write);
}

task<> twin_side::await(const twin_job& job, steady_time deadline) {
  client& user = around_.user;
  co_await user.runner.until([&] { return is_over(job) || user.cancel_requested; }, deadline);
}

bool twin_side::may_answer(const paired_statement& read) const {
  const twin_job& job = *read.job;
  return job.is_over && job.ended == ending::done && job.outcome.is_verbatim &&
         job.outcome.keeps_order && is_undisturbed_ && !suspicion_ && !around_.judged.is_doomed() &&
         !obstacle_to(read.plan.touched) && around_.pair.mismatches.count().unresolved == 0;
}

// Judging -----------------------------------------------------------------------------------------

void twin_side::add(paired_statement answered) {
  if (!answered.plan.is_compared && !answered.plan.is_write) answered.job->is_needless = true;
  pending_.push_back(std::move(answered));
}

void twin_side::judge_finished() {
  for (; !pending_.empty() && is_over(*pending_.front().job); pending_.pop_front()) {
    judge_one(pending_.front());
  }
}

void twin_side::judge_one(paired_statement& next) {
  const twin_job& job = *next.job;
  const ending ended = job.is_over ? job.ended : ending::lost;
  if (ended == ending::conflict || (ended == ending::lost && lease_)) {
    lease_.reset();
    if (ended == ending::conflict) absence_ = unchecked::failed;
  }
  if (ended == ending::conflict) {
    // The primary has made the write, and with nothing to compare it can go on alone.
    if (regime_ != config::regime::optimistic) around_.judged.on_conflict();
  } else if (ended == ending::skipped && next.plan.only_reads && !next.plan.is_compared) {
    ++around_.pair.counts.skipped_by_twin;
  } else if (ended == ending::lost || ended == ending::skipped) {
    leave_unchecked(next, absence_, {});
  } else if (next.plan.obstacle) {
    leave_unchecked(next, *next.plan.obstacle, {});
  } else if (ended == ending::duplicate_key && !is_insert(next.plan)) {
    // Keys that move can meet on their way, if the rows are found in another order.
    leave_unchecked(next, unchecked::choice_of_rows, {});
  } else if (ended == ending::duplicate_key && next.plan.is_compared) {
    suspect(next, {.kind = "error",
                   .detail = "only the twin has a row with a new row's key",
                   .primary = {{}, next.primary.count}});
  } else if (ended == ending::violation && next.plan.is_compared && is_empty(left_out_)) {
    suspect(next, {.kind = "error", .detail = job.trouble, .primary = {{}, next.primary.count}});
  } else if (ended != ending::done) {
    leave_unchecked(next, job.reason, job.trouble);
  } else if (next.plan.is_compared) {
    compare(next);
  }
}

void twin_side::leave_unchecked(const paired_statement& next, unchecked reason,
                                const std::string& detail) {
  if (next.plan.is_compared || reason == unchecked::twin_down) {
    around_.judged.doom(around_.judged.on_unchecked(next.number, reason, detail));
  }
  if (!next.plan.is_write) return;
  routing::access_set before = std::exchange(left_out_, {});
  leave_out(next.plan.writes);
  for (paired_statement& later : pending_) {
    if (!later.plan.obstacle && routing::overlap(later.plan.touched, left_out_)) {
      later.plan.obstacle = unchecked::unchecked_write;
    }
  }
  routing::add(left_out_, before);
}

void twin_side::compare(paired_statement& next) {
  const engines::twin::outcome& outcome = next.job->outcome;
  const routing::row_order order =
      outcome.keeps_order ? next.plan.traits.order : routing::row_order{};
  engines::twin::comparison done = engines::twin::compare(
      std::move(next.primary), {std::move(next.job->rows), outcome.count}, next.columns, order);
  if (done.found == finding::tie) {
    around_.judged.on_unchecked(next.number, unchecked::order_of_ties);
  } else if (done.found != finding::agreement) {
    suspect(next, worded(std::move(done), next.plan.is_write));
  } else if (!outcome.keeps_order) {
    leave_unchecked(next, unchecked::collation, "its rows agree, and their order is not compared");
  } else if (next.plan.traits.may_write_further || next.plan.writes.tables.size() > 1) {
    // The twin has made those writes too, so later statements are still compared.
    around_.judged.doom(around_.judged.on_unchecked(next.number, unchecked::further_writes));
  } else {
    around_.judged.on_agreement(next.number, next.plan.shape, schema_);
  }
}

// Whatever differs after the first may follow from it.
void twin_side::suspect(const paired_statement& next, mismatch found) {
  if (suspicion_) return;
  found.user = around_.user.settings.value_of("session_authorization");
  found.statement = next.plan.for_twin->sql;
  found.parameters = next.plan.for_twin->parameters;
  found.tables = next.plan.traits.tables;
  found.columns = next.columns;
  // Constraints look at the latest rows, whatever the snapshot, and beyond the statement's own.
  const bool is_of_snapshot = found.kind != "error" && !next.plan.traits.has_conflict_clause;
  routing::access_set touched = next.plan.touched;
  if (!is_of_snapshot) add_whole_tables(touched, next.plan.writes);
  if (next.job->ended == ending::violation) touched = routing::everything();
  suspicion_ = {std::move(found), std::move(touched), is_of_snapshot};
}

task<> twin_side::judge(bool waits) {
  const auto is_awaited = [&] {
    const auto is_compared = [](const paired_statement& each) { return each.plan.is_compared; };
    return pending_.size() > max_pending || (waits && std::ranges::any_of(pending_, is_compared));
  };
  judge_finished();
  while (!suspicion_ && !around_.judged.is_doomed() && is_awaited()) {
    const steady_time deadline = time_after(around_.pair.settings.timeout);
    co_await await(*pending_.front().job, deadline);
    if (around_.user.cancel_requested) {
      around_.judged.doom(cancellation());
    } else if (!is_over(*pending_.front().job)) {
      lease_.reset();
    }
    judge_finished();
  }
  if (suspicion_) {
    lease_.reset();
    absence_ = unchecked::failed;
    const bool is_certain = co_await had_equal_snapshots();
    is_certain ? around_.judged.on_mismatch(suspicion_->found) : around_.judged.on_doubt();
    suspicion_.reset();
  }
  if (!around_.judged.is_doomed()) co_return;
  lease_.reset();
  absence_ = unchecked::failed;
}

// A write that was made on the primary itself has had no turn, and may be in one snapshot alone.
task<bool> twin_side::had_equal_snapshots() {
  client& user = around_.user;
  primary_link& primary = around_.primary;
  if (!primary->is_skipping() && primary->status() != 'E') {
    const std::string question{around_.pair.primary.keeps_snapshot()};
    const std::optional<std::string> is_kept = co_await ask_about_pair(primary, question);
    if (is_kept != "t") co_return false;
  }
  const bool has_all = co_await around_.commits.await_log();
  if (!has_all || user.host.cluster.version() != schema_ ||
      user.host.tm.knows_later_catalog(schema_)) {
    co_return false;
  }
  const routing::read_request up_to_shared{suspicion_->touched, schema_,
                                           routing::consistency::session, shared_};
  const routing::route last = co_await user.route(up_to_shared);
  if (!routing::is_decided(last)) co_return false;
  // A constraint on the primary would have waited for a commit that its snapshot lacks.
  const bool is_error = suspicion_->found.kind == "error";
  if (!is_error && !around_.pair.is_shown_by_primary(last.needed)) co_return false;
  if (suspicion_->is_of_snapshot && is_undisturbed_ &&
      around_.pair.turns.has_passed(next(shared_))) {
    co_return true;
  }
  const routing::read_request touched{suspicion_->touched, schema_};
  const routing::route route = co_await user.route(touched);
  co_return routing::is_unchanged_since(route, shared_);
}

// Savepoints --------------------------------------------------------------------------------------

void twin_side::set_savepoint(std::string name) {
  savepoints_.push_back({std::move(name), ++savepoints_made_});
  send([number = savepoints_made_](engines::twin::connection& twin, twin_job&) {
    twin.set_savepoint(number);
  });
}

/// False if there is none of that name.
bool twin_side::forget_after(const std::string& name) {
  while (!savepoints_.empty() && savepoints_.back().name != name) savepoints_.pop_back();
  return !savepoints_.empty();
}

void twin_side::release(const std::string& name) {
  if (!forget_after(name)) return;
  send([number = savepoints_.back().number](engines::twin::connection& twin, twin_job&) {
    twin.release(number);
  });
  savepoints_.pop_back();
}

void twin_side::roll_back_to(const std::string& name) {
  if (forget_after(name)) follow_failure();
}

bool twin_side::follow_failure() {
  if (savepoints_.empty()) return false;
  send([number = savepoints_.back().number](engines::twin::connection& twin, twin_job&) {
    twin.roll_back_to(number);
  });
  return true;
}

}  // namespace hihooi::actors
