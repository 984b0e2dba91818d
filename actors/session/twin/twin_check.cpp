#include "actors/session/twin/twin_check.hpp"

#include "actors/session/error_response.hpp"
#include "actors/session/twin/diversity_setting.hpp"
#include "routing/sql/parse_tree.hpp"

namespace hihooi::actors {
namespace {

using config::regime;
using routing::transaction_control;
using routing::unchecked;

bool ends_transaction(const routing::statement_facts& facts) {
  return facts.control == transaction_control::commit ||
         facts.control == transaction_control::rollback ||
         facts.control == transaction_control::unknown;
}

/// PREPARE TRANSACTION counts as a rollback elsewhere, but keeps what its transaction has done.
bool discards_transaction(const statement& query) {
  return query.facts().control == transaction_control::rollback &&
         routing::sql::is_one_of(routing::first_word(query.sql), {"rollback", "abort"});
}

/// It reads no table, and yet the twin must be there before it. The primary takes its snapshot for
/// all of these but a savepoint.
bool needs_pair_first(const statement& query) {
  if (query.facts().control == transaction_control::savepoint) return true;
  return query.facts().is_utility && query.facts().statement_count == 1 &&
         routing::sql::is_one_of(routing::first_word(query.sql),
                                 {"deallocate", "close", "discard"});
}

bool sets_constraints(const statement& query) {
  return query.facts().is_utility && routing::first_word(query.sql) == "set" &&
         mentions(query.sql, "constraints");
}

/// If it is DEFERRABLE, its snapshot waits for writers, whose commits would wait for the snapshot.
bool may_wait_for_snapshot(const client& user) {
  constexpr routing::isolation serializable = routing::isolation::serializable;
  if (!user.transaction.in_block()) {
    return user.settings.default_isolation() == serializable &&
           user.settings.value_of("default_transaction_deferrable") == "on";
  }
  const transaction_state::modes modes = user.transaction.current_modes();
  return modes.isolation == serializable && modes.read_only;
}

bool asks_for_last_route(const statement& query) {
  return std::ranges::count(query.facts().setting_names, last_route_setting) > 0 &&
         !routing::is_about_data(query.sql, query.analysis);
}

/// Whether its transaction ends before any statement could run.
bool only_prepares(const request& next) {
  return next.steps().back().message.type() == 'S' &&
         std::ranges::none_of(next.steps(),
                              [](const request::step& each) { return each.message.type() == 'B'; });
}

}  // namespace

twin_check::twin_check(client& owner, primary_link& primary, commit_tracker& commits,
                       std::shared_ptr<twin_pair> pair)
    : client_(owner),
      primary_(primary),
      pair_(std::move(pair)),
      bell_(owner.runner),
      turns_(pair_->turns, owner.runner, bell_),
      judged_(owner, *pair_),
      around_{owner, primary, commits, *pair_, bell_, judged_},
      planner_(owner, primary, *pair_),
      early_(owner) {
  commits.take_turns(turns_);
}

// A wrong value can come by set_config or a role's default, and counts as the safe one.
config::regime twin_check::present_regime() const {
  if (regime_) return *regime_;
  const std::string value = client_.settings.value_of(std::string{diversity_setting});
  return value.empty() ? pair_->settings.default_regime
                       : config::regime_named(value).value_or(regime::pessimistic);
}

bool twin_check::compares() const {
  return present_regime() == regime::pessimistic || present_regime() == regime::hybrid;
}

bool twin_check::takes_reads() const {
  return side_ || judged_.is_doomed() ||
         (present_regime() != regime::off && !client_.settings.may_name_replica());
}

void twin_check::on_request(const request& next, bool is_mid_turn) {
  request_ = &next;
  is_mid_turn_ = is_mid_turn;
}

// Once it has been told, the primary refuses all in its own words, until a rollback to a savepoint.
std::optional<wire::report> twin_check::doom_for(const statement& query) {
  if (!judged_.is_doomed() || discards_transaction(query) ||
      (judged_.is_doom_told() && client_.transaction.is_failed())) {
    return std::nullopt;
  }
  return judged_.tell_doom();
}

task<std::optional<wire::report>> twin_check::prepare_for(const statement& query) {
  const std::shared_ptr<const routing::statement_facts> facts = query.analysis.facts;
  const transaction_state& transaction = client_.transaction;
  if (ends_transaction(*facts) || primary_->is_skipping()) co_return std::nullopt;
  // No client expects a conflict when it prepares, and some then take the statement for prepared.
  if (judged_.is_doomed() && !transaction.is_failed() && only_prepares(*request_)) {
    co_return std::nullopt;
  }
  if (judged_.is_doomed()) co_return doom_for(query);
  // The twin would go on checking them as before.
  if (side_ && sets_constraints(query)) side_->leave_out(routing::everything());
  const bool fixes_regime =
      !facts->is_utility ||
      (transaction.in_block() && (needs_pair_first(query) || sets_constraints(query)));
  if (!fixes_regime || transaction.is_failed()) co_return std::nullopt;
  if (!regime_ && (transaction.in_block() || !only_prepares(*request_))) {
    co_await begin(query);
    if (client_.cancel_requested && regime_ != regime::off) co_return cancellation();
  }
  // To read the settings back takes a snapshot, and a Query, which ends the unnamed portal.
  if (!side_ || !transaction.in_block() || transaction.has_unfinished_portal() ||
      client_.settings.in_doubt() == session_settings::doubt::none) {
    co_return std::nullopt;
  }
  co_await primary_.await_replies();
  if (primary_->is_skipping()) co_return std::nullopt;
  const std::string error = co_await primary_.refresh_settings();
  if (error.empty()) co_return std::nullopt;
  co_return report_in(error);
}

task<> twin_check::begin(const statement& first) {
  const transaction_state& transaction = client_.transaction;
  regime_ = present_regime();
  primary_->show_deadlocks_as_conflicts(regime_ != regime::off);
  // What follows such a lock must see the commit of its last holder, which a snapshot would hide.
  const bool can_begin =
      (needs_pair_first(first) || routing::is_data_statement(first.sql, first.facts())) &&
      !mentions(first.sql, "pg_advisory") && !may_wait_for_snapshot(client_);
  if (regime_ == regime::off || !can_begin || transaction.has_snapshot() ||
      transaction.owes_snapshot() || transaction.is_uncertain()) {
    co_return;
  }
  const std::shared_ptr<const engines::twin::client_settings> settings = planner_.settings();
  if (!settings) {
    absence_ = unchecked::session_state;
    co_return;
  }
  // An earlier statement may wait for a lock, and must not hold up the turnstile meanwhile.
  if (!primary_->is_idle()) co_await primary_.await_replies();
  if (primary_->is_skipping()) co_return;
  side_.emplace(around_, *regime_);
  const std::optional<unchecked> obstacle = co_await side_->open(settings);
  if (!obstacle) co_return;
  absence_ = *obstacle;
  side_.reset();
}

task<std::optional<wire::report>> twin_check::before(const step& next) {
  const std::shared_ptr<const routing::statement_facts> facts = next.query.analysis.facts;
  if (primary_->is_skipping()) co_return std::nullopt;
  if (ends_transaction(*facts)) co_return co_await before_end(next);
  if (asks_for_last_route(next.query)) {
    if (side_ && !client_.transaction.is_failed()) co_await side_->judge(true);
    judged_.show();
    co_return doom_for(next.query);
  }
  const std::optional<wire::report> doom = doom_for(next.query);
  if (doom || present_regime() == regime::off) {
    judged_.next_statement();
    co_return doom;
  }
  if (side_ && (facts->control == transaction_control::savepoint ||
                facts->control == transaction_control::rollback_to)) {
    const routing::sql::parse_tree tree{next.query.sql};
    const routing::sql::node command = tree.statements().at(0)["stmt"];
    savepoint_ = {std::string{command["kind"].text()},
                  std::string{command["savepoint_name"].text()}};
  }
  co_return co_await before_data(next);
}

task<std::optional<wire::report>> twin_check::before_end(const step& next) {
  const std::shared_ptr<const routing::statement_facts> facts = next.query.analysis.facts;
  // A rollback waits too, since the client has seen the answers, and a wrong one is evidence.
  if (side_) {
    co_await primary_.await_replies();
    co_await side_->judge(true);
    if (primary_->is_skipping()) co_return std::nullopt;
  }
  std::optional<wire::report> error = doom_for(next.query);
  if (facts->control != transaction_control::unknown) {
    judged_.next_statement();
    on_transaction_ended();
    co_return error;
  }
  // Several statements could go back to a savepoint, and commit.
  if (judged_.is_doomed()) co_return judged_.tell_doom();
  side_.reset();
  absence_ = unchecked::transaction;
  if (present_regime() != regime::off) error = go_alone(next, unchecked::protocol);
  co_return error;
}

task<std::optional<wire::report>> twin_check::before_data(const step& next) {
  const statement& query = next.query;
  if (!routing::is_data_statement(query.sql, query.facts()) || !next.is_just_bound) {
    co_return go_alone(next, unchecked::protocol);
  }
  if (!side_ || client_.transaction.is_failed()) co_return go_alone(next, absence_);
  if (query.analysed_for == 0) {
    const bool has_own_objects = client_.settings.may_shadow_names();
    co_return go_alone(next, has_own_objects ? unchecked::session_state : unchecked::transaction);
  }
  side_->judge_finished();
  const bool is_query = next.bind_body.empty();
  std::optional<wire::bind_message> bind;
  if (!is_query) bind = wire::read_bind(next.bind_body);
  std::optional<unchecked> obstacle = side_->obstacle_to({});
  if (obstacle && obstacle != unchecked::unchecked_write) co_return go_alone(next, *obstacle);

  paired_statement both{
      .plan = planner_.draft(query, bind ? &*bind : nullptr, *regime_, side_->time())};
  check_plan& plan = both.plan;
  obstacle = plan.obstacle ? plan.obstacle : side_->obstacle_to(plan.touched);
  if (!obstacle && next.max_rows != 0 && plan.traits.written &&
      plan.traits.written->has_returning) {
    obstacle = unchecked::protocol;
  }
  if (!obstacle && plan.needs_primary_first()) {
    co_await planner_.complete(plan, is_query ? &query : nullptr);
    if (primary_->is_skipping()) co_return std::nullopt;
    obstacle = plan.obstacle;
  }
  if (obstacle) co_return go_alone(next, *obstacle);

  both.number = judged_.next_statement();
  if (!plan.is_compared) judged_.on_not_compared(both.number);
  const std::optional<plain_turn> turn = plan.needs_primary_first() ? std::nullopt : whole_turn();
  const statement_race::parts with{around_, *side_, planner_, early_, *regime_};
  race_.emplace(with, std::move(both), query, is_query, turn);
  co_return std::nullopt;
}

std::optional<wire::report> twin_check::go_alone(const step& next, unchecked reason) {
  const statement& query = next.query;
  const std::uint64_t number = judged_.next_statement();
  std::optional<wire::report> refusal;
  if (client_.transaction.is_failed()) return refusal;
  if (routing::is_about_data(query.sql, query.analysis)) {
    if (compares() || reason == unchecked::twin_down) {
      refusal = judged_.on_unchecked(number, reason);
    } else {
      judged_.on_not_compared(number);
    }
  }
  if (side_ && !refusal && query.facts().may_write) {
    side_->leave_out(routing::write_set(query.analysis, {}));
  }
  return refusal;
}

std::optional<plain_turn> twin_check::whole_turn() const {
  const std::span<const request::step> steps = request_->steps();
  const std::string_view bytes{steps.front().message.raw.begin(), steps.back().message.raw.end()};
  std::optional<plain_turn> turn = is_mid_turn_ ? std::nullopt : plain_turn_in(bytes);
  return turn && turn->bytes == bytes.size() ? turn : std::nullopt;
}

void twin_check::send(const step& next) {
  if (!next.bind_body.empty()) return race_->execute(next.query, next.bind_body, next.max_rows);
  const std::string& rewritten = race_->plan().primary_sql;
  primary_->send_query(rewritten.empty() ? next.query.sql : rewritten, sender::client);
}

task<std::optional<wire::report>> twin_check::follow() {
  std::optional<wire::report> error;
  if (race_) {
    error = co_await race_->run();
    is_turn_answered_ = race_->has_ended_turn();
    race_.reset();
  } else if (side_) {
    // So the replies that a later statement holds back are its own.
    co_await primary_.await_replies();
    follow_savepoint();
  }
  judged_.show();
  co_return error;
}

void twin_check::follow_savepoint() {
  const std::optional<savepoint_step> done = std::exchange(savepoint_, std::nullopt);
  if (!done || !primary_->noted().error.empty()) return;
  if (done->kind == "TRANS_STMT_SAVEPOINT") side_->set_savepoint(done->name);
  if (done->kind == "TRANS_STMT_RELEASE") side_->release(done->name);
  if (done->kind == "TRANS_STMT_ROLLBACK_TO") side_->roll_back_to(done->name);
}

bool twin_check::end_turn() {
  const bool is_answered = std::exchange(is_turn_answered_, false);
  if (is_answered) {
    client_.output.buffer() = unprompted_in(client_.output.buffer());
    client_.output.release();
  }
  savepoint_.reset();
  const bool has_failed = primary_->status() == 'E';
  // The twin's extractor may be waiting for its locks, and a commit's answer for the extractor.
  if (side_ && (primary_->status() == 'I' ||
                (has_failed && (judged_.is_doomed() || !side_->follow_failure())))) {
    side_.reset();
    absence_ = unchecked::failed;
  }
  return is_answered;
}

void twin_check::on_transaction_ended() {
  if (race_ || std::exchange(is_turn_answered_, false)) {
    client_.output.discard();
    client_.output.is_mid_message = false;
  }
  race_.reset();
  side_.reset();
  savepoint_.reset();
  regime_.reset();
  absence_ = unchecked::transaction;
  judged_.on_transaction_ended();
}

}  // namespace hihooi::actors
