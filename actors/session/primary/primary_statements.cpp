#include "actors/session/primary/freshness_checks.hpp"
#include "actors/session/primary/own_settings.hpp"
#include "actors/session/primary/primary_path.hpp"
#include "actors/session/replica/named_route.hpp"
#include "actors/session/traffic/client_fallbacks.hpp"

namespace hihooi::actors {
namespace {

using routing::commit_style;
using routing::transaction_control;

constexpr std::string_view commit_tag{"C\0\0\0\013COMMIT\0", 12};

}  // namespace

primary_path::bound_statement primary_path::understand(
    const statement_ptr& query, std::span<const routing::parameter> parameters) {
  client_.analyse(*query);
  bound_statement next{.query = query,
                       .facts = query->analysis.facts,
                       .analysed_under = client_.host.cluster.version(),
                       .was_blind = query->analysed_for == 0,
                       .bound_after = statements_run_};
  if (!next.facts->may_write) return next;
  next.writes = routing::write_set(query->analysis, parameters);
  next.replay = announcer_.prepare(*query, parameters);
  return next;
}

/// Why the statement must fail instead of running, if it must.
std::optional<wire::report> primary_path::objection(const statement& query) const {
  if (client_.transaction.is_failed()) return std::nullopt;
  for (const routing::setting_assignment& assignment : query.facts().assignments) {
    if (auto error = check_own_setting(assignment.name, assignment.value, client_.host.cluster)) {
      return error;
    }
  }
  if (client_.settings.may_name_replica()) return objection_of_named_route(client_, query);
  return std::nullopt;
}

/// Fails the request as an error on the primary would, transaction and all.
void primary_path::raise(const wire::report& error) {
  primary_->substitute_next_error(error);
  primary_->run("hihooi:fail", primary_.server().access().failing_statement(), sender::hidden);
}

/// A COMMIT or a PREPARE TRANSACTION that fails must end its transaction.
void primary_path::raise_in_place_of(const bound_statement& next, const wire::report& error) {
  const transaction_control control = next.facts->control;
  const bool prepares = twin_ && control == transaction_control::rollback;
  marker_failed_ = marker_failed_ || control == transaction_control::commit || prepares;
  raise(error);
}

/// Does on the primary what earlier statements have left undone, where this one could tell.
void primary_path::catch_up_before(const bound_statement& next) {
  const routing::statement_facts& facts = *next.facts;
  const std::string& sql = next.query->sql;
  transaction_state& transaction = client_.transaction;
  const database& server = primary_.server();
  const bool ends_block = facts.control == transaction_control::commit ||
                          facts.control == transaction_control::rollback;
  if (transaction.owes_snapshot() && facts.is_utility && !ends_block) {
    primary_->run("hihooi:snapshot", server.access().snapshot_statement(), sender::hidden);
    transaction.on_snapshot_taken();
  }
  // No trigger sees the table that EXPLAIN ANALYZE creates. A marker with no token finds it.
  if (follows_explain_ && transaction.needs_marker() && !facts.is_utility) {
    const std::array<std::string_view, 1> no_token{"-"};
    primary_->run("hihooi:adopt", server.commit_marker(engines::client_access::commit_kind::opaque),
                  sender::hidden, no_token);
    follows_explain_ = false;
  }
  follows_explain_ = (follows_explain_ && transaction.needs_marker()) ||
                     (facts.may_change_schema && starts_with_word(sql, "explain"));
  hides_own_statements_ = facts.effects.uses_prepared_statements ||
                          (next.was_blind && mentions(sql, "pg_prepared_statements"));
  if (hides_own_statements_) prepared_.reveal_to(*next.query);
}

void primary_path::record(const bound_statement& next) {
  const routing::statement_facts& facts = *next.facts;
  if (std::ranges::count(facts.setting_names, last_route_setting) > 0) return;
  route_note note = why_;
  note.facts = next.facts;
  // With no catalog, every statement that names a table looks like a write.
  const bool is_sure = !next.was_blind || facts.is_utility || !next.query->may_return_rows();
  const route_reason own = reason_for(facts);
  if (own != route_reason::fresh_replica && is_sure) note.reason = own;
  count_fallback(client_, *next.query, note.reason);
  client_.record(std::move(note));
}

/// Notes all that the statement does, and marks the commit if it makes one. The caller sends it.
task<> primary_path::announce(const bound_statement& next) {
  const routing::statement_facts& facts = *next.facts;
  transaction_state& transaction = client_.transaction;
  session_settings& settings = client_.settings;
  ++statements_run_;
  tell_own_settings(client_, primary_, facts);
  catch_up_before(next);
  record(next);
  if (may_show_commits(facts)) client_.seen.on_primary();
  // EXECUTE does not know its query.
  const routing::session_effects& effects = facts.effects;
  has_prepared_setval_ |= effects.sets_sequences && effects.uses_prepared_statements;
  sets_sequences_ |=
      effects.sets_sequences || (has_prepared_setval_ && effects.uses_prepared_statements);
  has_control_ = has_control_ || facts.control != transaction_control::none;
  for (const routing::setting_assignment& assignment : facts.assignments) {
    if (assignment.name == "hihooi.consistency" &&
        parse_consistency(assignment.value.value_or("")) ==
            routing::consistency::one_copy_serializable) {
      transaction.wait_for_all_replicas();
    }
  }

  if (facts.control == transaction_control::commit && transaction.needs_marker()) {
    co_await commits_.before_commit(awaits_rows_);
  }
  const bool was_in_block = transaction.in_block();
  const bool had_written = transaction.has_written();
  transaction.on_statement(facts, next.writes, next.analysed_under,
                           {settings.default_isolation(), settings.default_read_only()});
  primary_.expect(facts);
  if (facts.control != transaction_control::none &&
      facts.control != transaction_control::savepoint) {
    settings.expect_rollback();
  }

  // Within a block, only transaction control can commit. Outside one, a Query commits what a batch
  // has left open, and these would behave otherwise in a block of ours.
  const bool is_unknown = facts.control == transaction_control::unknown;
  const bool cannot_be_wrapped = is_unknown || facts.control == transaction_control::set_modes ||
                                 facts.commits != commit_style::with_transaction;
  const bool may_commit =
      was_in_block ? is_unknown && facts.commits == commit_style::by_itself : cannot_be_wrapped;
  if (!may_commit || !transaction.has_written()) co_return;
  may_commit_unseen_ = may_commit_unseen_ || facts.commits != commit_style::with_transaction;
  co_await commits_.before_unguarded(had_written ||
                                     facts.commits != commit_style::outside_transaction);
}

void primary_path::forward(const wire::message& message, const bound_statement& next) {
  primary_->forward(message);
  if (next.facts->control == transaction_control::commit && next.facts->statement_count == 1) {
    primary_->foresee(commit_tag);
  }
}

}  // namespace hihooi::actors
