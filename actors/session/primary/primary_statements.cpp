#include <fmt/format.h>

#include "actors/session/primary/primary_path.hpp"

namespace hihooi::actors {
namespace {

using routing::commit_style;
using routing::transaction_control;

const wire::report snapshot_conflict{
    "40001", "could not serialize access due to a concurrent commit",
    "A replica has answered this read-only transaction so far. This statement needs the primary, "
    "where what it reads may differ.",
    "Retry the transaction; this connection now keeps its snapshots on the primary."};

}  // namespace

primary_path::bound_statement primary_path::understand(
    const statement_ptr& query, std::span<const routing::parameter> parameters) {
  client_.analyse(*query);
  bound_statement next{.query = query,
                       .facts = query->analysis.facts,
                       .analysed_under = client_.host.cluster.version(),
                       .was_blind = query->analysed_for == 0};
  if (next.facts->may_write) next.writes = routing::write_set(query->analysis, parameters);
  return next;
}

/// Why the statement must fail instead of running, if it must.
task<std::optional<wire::report>> primary_path::objection(
    const statement& query, std::span<const routing::parameter> parameters) {
  if (client_.transaction.is_failed()) co_return std::nullopt;
  for (const routing::setting_assignment& assignment : query.facts().assignments) {
    if (auto error = check_own_setting(assignment.name, assignment.value)) co_return error;
  }
  const std::optional<transaction_state::twin_snapshots> twins = client_.transaction.twins();
  if (!twins || twins->are_equal || query.facts().is_utility) co_return std::nullopt;

  const routing::read_request read{routing::read_set(query.analysis, parameters), twins->version};
  const routing::route route =
      co_await client_.host.services.route(client_.runner, read, role_services::read_wait::none);
  if (routing::is_unchanged_since(route, twins->shared)) co_return std::nullopt;
  client_.keeps_snapshots_on_primary = true;
  co_return snapshot_conflict;
}

/// Fails the request as an error on the primary would, transaction and all.
void primary_path::raise(const wire::report& error) {
  primary_->substitute_next_error(error);
  primary_->run("hihooi:fail", client_.host.cluster.primary().access().failing_statement(),
                sender::hidden);
}

/// The primary answers SHOW for `hihooi.*`, once it has been told the values that only we know.
void primary_path::show_own_settings(const bound_statement& next) {
  if (client_.transaction.is_failed() || next.facts->effects.changes_settings) return;
  const engines::client_access& access = client_.host.cluster.primary().access();
  const session_settings& settings = client_.settings;
  for (const std::string& name : next.facts->setting_names) {
    const std::optional<std::string_view> initial = own_default(name);
    if (name == last_route_setting) {
      const route_note& last = client_.last_route;
      const std::string text = fmt::format("{}: {}", last.place(), last.explanation());
      primary_->run("hihooi:set", access.assign(name, text), sender::hidden);
    } else if (initial && settings.value_of(name).empty() && !settings.may_have_set(name)) {
      primary_->run("hihooi:set", access.assign(name, *initial), sender::hidden);
    }
  }
}

/// Notes all that the statement does, and marks the commit if it makes one. The caller sends it.
task<> primary_path::announce(const bound_statement& next) {
  const routing::statement_facts& facts = *next.facts;
  transaction_state& transaction = client_.transaction;
  session_settings& settings = client_.settings;
  show_own_settings(next);
  const bool ends_block = facts.control == transaction_control::commit ||
                          facts.control == transaction_control::rollback;
  if (transaction.owes_snapshot() && facts.is_utility && !ends_block) {
    primary_->run("hihooi:snapshot", client_.host.cluster.primary().access().snapshot_statement(),
                  sender::hidden);
    transaction.on_snapshot_taken();
  }
  if (facts.effects.uses_prepared_statements) prepared_.reveal_to(*next.query);
  if (std::ranges::count(facts.setting_names, last_route_setting) == 0) {
    route_note note = why_;
    note.facts = next.facts;
    const route_reason own = reason_for(facts);
    if (own != route_reason::fresh_replica && (!next.was_blind || facts.is_utility))
      note.reason = own;
    client_.record(std::move(note));
  }
  for (const routing::setting_assignment& assignment : facts.assignments) {
    if (assignment.name == "hihooi.consistency" &&
        parse_consistency(assignment.value.value_or("")) ==
            routing::consistency::one_copy_serializable) {
      transaction.wait_for_all_replicas();
    }
  }

  if (facts.control == transaction_control::commit && transaction.needs_marker()) {
    co_await commits_.before_commit();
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

  // Within a block, only transaction control can commit.
  const bool is_unknown = facts.control == transaction_control::unknown;
  const bool may_commit = was_in_block
                              ? is_unknown && facts.commits == commit_style::by_itself
                              : is_unknown || facts.commits != commit_style::with_transaction;
  if (!may_commit || !transaction.has_written()) co_return;
  may_commit_unseen_ = may_commit_unseen_ || facts.commits != commit_style::with_transaction;
  co_await commits_.before_unguarded(had_written ||
                                     facts.commits != commit_style::outside_transaction);
}

}  // namespace hihooi::actors
