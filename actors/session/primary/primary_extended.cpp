#include "actors/session/primary/freshness_checks.hpp"
#include "actors/session/primary/primary_path.hpp"
#include "actors/session/twin/twin_check.hpp"

namespace hihooi::actors {
namespace {

// These stand for a statement that SQL's PREPARE made, and a portal that DECLARE made.
constexpr std::string_view unknown_statement = "EXECUTE unknown";
constexpr std::string_view unknown_portal = "FETCH ALL FROM unknown";

constexpr std::string_view no_data{"n\0\0\0\4", 5};

}  // namespace

task<> primary_path::extended(const request::step& step, bool sync_follows) {
  const wire::message& message = step.message;
  const char type = message.type();
  if (type == 'S') co_return co_await sync(message);
  if (primary_->is_skipping()) co_return;
  if (type == 'B') co_return co_await bind(message);
  if (type == 'E') co_return co_await execute(message, sync_follows);

  if (type == 'H') {
    primary_->request_replies();
  } else if (type == 'P') {
    std::optional<wire::report> error;
    if (twin_) error = co_await twin_->prepare_for(*step.parsed);
    if (!step.parsed->facts().is_utility) client_.transaction.on_snapshot_taken();
    if (!error) error = prepared_.parse(step.parsed);
    if (error) raise(*error);
  } else if (const wire::target_message target = wire::read_target(message.body()); type == 'D') {
    describe(message, target);
  } else if (target.is_statement) {
    prepared_.close(message, std::string{target.name});
  } else {
    // A skipped Close leaves the portal in a failed transaction, where it cannot run.
    portals_.erase(std::string{target.name});
    primary_->forward(message);
  }
}

void primary_path::describe(const wire::message& message, const wire::target_message& target) {
  const statement_ptr prepared = target.is_statement ? prepared_.provide(target.name) : nullptr;
  primary_->forward(message);
  primary_->follow_types(message, prepared);
  if (target.is_statement) return;
  const auto portal = portals_.find(std::string{target.name});
  if (portal != portals_.end() &&
      portal->second.facts->control == routing::transaction_control::commit) {
    primary_->foresee(no_data);
  }
}

task<> primary_path::bind(const wire::message& message) {
  const wire::bind_message bind = wire::read_bind(message.body());
  if (twin_) {
    const auto held = client_.statements.find(std::string{bind.statement});
    const statement_ptr known = held != client_.statements.end() ? held->second : nullptr;
    std::optional<wire::report> error;
    if (known) error = co_await twin_->prepare_for(*known);
    if (error) co_return raise(*error);
  }
  statement_ptr query = prepared_.provide(bind.statement);
  if (!query) query = client_.make_statement({}, unknown_statement);
  if (announcer_.needs_catalog(*query)) co_await announcer_.await_catalog();
  const std::vector<routing::parameter> parameters = client_.parameters_of(*query, bind);
  bound_statement next = understand(query, parameters);

  std::optional<wire::report> error = objection(*query);
  if (!error && next.replay) error = next.replay->refusal;
  if (!error && prepared_.recheck(query)) {
    co_await drain();
    if (primary_->noted().bad_description) {
      error = wire::report{"0A000", "cached plan must not change result type"};
      error->routine = "RevalidateCachedQuery";
    }
  }
  if (!error && needs_freshness_check(client_, *next.facts)) {
    if (!primary_->is_idle()) co_await drain();
    if (primary_->is_skipping()) co_return;
    error = co_await check_freshness(client_, *query, parameters);
  }
  if (error) co_return raise(*error);
  if (!next.facts->is_utility) client_.transaction.on_snapshot_taken();
  if (bind.portal.empty()) client_.transaction.set_unfinished_portal(true);
  if (twin_ || (next.replay && next.replay->plan)) next.bind_body = message.body();
  portals_.insert_or_assign(std::string{bind.portal}, std::move(next));
  primary_->forward(message);
  primary_->follow_types(message, query);
}

task<> primary_path::execute(const wire::message& message, bool sync_follows) {
  const wire::execute_message execute = wire::read_execute(message.body());
  if (execute.portal.empty()) client_.transaction.set_unfinished_portal(execute.max_rows != 0);
  const auto portal = portals_.find(std::string{execute.portal});
  const bound_statement next = portal != portals_.end()
                                   ? portal->second
                                   : understand(client_.make_statement({}, unknown_portal), {});
  const routing::statement_facts& facts = *next.facts;
  // Whatever has run since the Bind may have closed the portal, changed what its text would mean
  // now, or been the portal itself, which writes only once.
  const bool is_just_bound = next.bound_after == statements_run_;
  const statement_announcer::outlook* replay = is_just_bound ? next.replay.get() : nullptr;
  const twin_check::step checked{*next.query, next.bind_body, execute.max_rows, is_just_bound};
  std::optional<wire::report> error;
  if (twin_) error = co_await twin_->before(checked);
  if (error) co_return raise_in_place_of(next, *error);
  co_await announce(next);
  if (replay != nullptr && execute.max_rows != 0 && !replay->runs_whole) replay = nullptr;
  if (replay != nullptr && replay->plan) {
    co_await announcer_.fix_portal(*next.query, *replay, next.bind_body);
  } else {
    announcer_.before(facts, replay);
  }
  if (twin_ && twin_->is_paired()) {
    twin_->send(checked);
  } else {
    forward(message, next);
  }
  if (twin_) error = co_await twin_->follow();
  if (error) co_return raise(*error);

  awaits_rows_ = awaits_rows_ || next.query->may_return_rows();

  const bool ends_block = facts.control == routing::transaction_control::commit ||
                          facts.control == routing::transaction_control::rollback;
  // What we send next depends on the outcome of these.
  if ((ends_block && !sync_follows) || facts.effects.may_copy_in ||
      facts.effects.uses_prepared_statements) {
    co_await drain();
    prepared_.after(*next.query, primary_->take_notes());
    if (!ends_block) co_return;
    marker_failed_ = primary_->marker().has_failed;
    co_await commits_.settle_marked(true);
    if (!primary_->is_skipping()) client_.transaction.on_ended();
  }
}

task<> primary_path::sync(const wire::message& message) {
  transaction_state& transaction = client_.transaction;
  transaction.on_catalog(client_.host.cluster.version());
  commits_at_sync_ =
      !transaction.in_block() && transaction.needs_marker() && !primary_->is_skipping();
  if (commits_at_sync_) co_await commits_.before_commit(awaits_rows_);
  primary_->forward(message);
  co_await end_turn(false);
}

}  // namespace hihooi::actors
