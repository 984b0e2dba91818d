#include "actors/session/primary/freshness_checks.hpp"

#include <fmt/format.h>

#include "actors/session/error_response.hpp"
#include "actors/session/state/freshness_settings.hpp"
#include "routing/sql/set_templates.hpp"

namespace hihooi::actors {
namespace {

using true_snapshot = transaction_state::true_snapshot;

constexpr std::chrono::milliseconds retry_interval{2};

bool shows_tsid(const routing::statement_facts& facts) {
  return std::ranges::count(facts.setting_names, tsid_setting) > 0;
}

bool may_read_other_snapshot(const client& reader, const routing::statement_facts& facts) {
  const auto& snapshots = reader.transaction.snapshots();
  return snapshots && !snapshots->are_equal && snapshots->truth != true_snapshot::primary &&
         !facts.is_utility;
}

std::optional<wire::report> objection_to_calls(const statement& query,
                                               std::span<const routing::parameter> parameters) {
  for (const auto& [name, value] : routing::assigned_by_calls(query.analysis, parameters)) {
    if (auto error = check_freshness_setting(name, value.value_or(""))) return error;
  }
  return std::nullopt;
}

/// The log does not tell when a relation that replicas lack has changed: any commit may have.
routing::access_set reads_of(const statement& query,
                             std::span<const routing::parameter> parameters) {
  return query.facts().sets->reads_unheld ? routing::everything()
                                          : routing::read_set(query.analysis, parameters);
}

task<std::optional<wire::report>> keep_to_one_snapshot(client& reader, routing::access_set reads) {
  const transaction_state::dual_snapshots snapshots = *reader.transaction.snapshots();
  const routing::read_request read{std::move(reads), snapshots.version};
  const routing::route route = co_await reader.route(read);
  if (routing::is_unchanged_since(route, snapshots.shared)) co_return std::nullopt;
  if (snapshots.truth == true_snapshot::either) {
    reader.transaction.choose_snapshot(true_snapshot::primary);
    co_return std::nullopt;
  }
  reader.needs_fresh_snapshot = true;
  const wire::report refusal{
      "40001", "could not serialize access, because the transaction reads a stale snapshot",
      fmt::format("It has read a replica {}. This statement needs the primary, where what it reads "
                  "may have changed since TSID {}.",
                  snapshots.bound.count() > 0 ? "under hihooi.max_staleness" : "that is partial",
                  number(snapshots.shared)),
      "Run the transaction again on this connection, where it gets the primary's snapshot."};
  co_return refusal;
}

/// The log's head, once it has every commit that the client may have written or seen.
task<std::optional<tsid>> current_tsid(client& asker) {
  const steady_time deadline = time_after(asker.host.settings.routing.rsi_pc_wait);
  asker.seen.on_primary_done(std::chrono::steady_clock::now());
  for (;;) {
    routing::read_request read{routing::everything(), asker.host.cluster.version()};
    read.staleness = asker.seen.under(std::chrono::hours{1}, std::chrono::steady_clock::now());
    read.candidates = 0;
    const routing::route route = co_await asker.route(read);
    if (routing::is_decided(route)) co_return route.head;
    const bool is_given_up = co_await asker.runner.until(
        [&] { return asker.cancel_requested || asker.socket.is_broken(); },
        time_after(retry_interval));
    if (is_given_up || std::chrono::steady_clock::now() >= deadline) co_return std::nullopt;
  }
}

std::optional<wire::report> objection_to_tsid(const client& asker,
                                              const routing::statement_facts& facts) {
  if (asker.transaction.has_written()) {
    return wire::report{"25001", "hihooi.tsid cannot be read in a transaction that has written",
                        "A transaction gets its TSID when it commits.",
                        "Read it after the commit."};
  }
  if (asker.transaction.is_failed()) {
    return wire::report{"25P02",
                        "hihooi.tsid cannot be read in a transaction that has failed",
                        {},
                        "Send ROLLBACK as a query of its own."};
  }
  if (!may_show_commits(facts)) return std::nullopt;
  return wire::report{"0A000", "hihooi.tsid cannot be read in a query that uses tables",
                      "Its value would be from before the query.",
                      "Send SHOW hihooi.tsid as a query of its own."};
}

task<std::optional<wire::report>> find_tsid(client& asker, const routing::statement_facts& facts) {
  std::optional<wire::report> error = objection_to_tsid(asker, facts);
  if (error) co_return error;
  const std::optional<tsid> current = co_await current_tsid(asker);
  if (!current) {
    const wire::report late{"55000", "hihooi.tsid is not known yet",
                            "Capture has not read all that this connection may have seen.",
                            "Try again, or run: hihooi status"};
    error = asker.cancel_requested ? cancellation() : late;
    co_return error;
  }
  asker.current_tsid = *current;
  co_return std::nullopt;
}

}  // namespace

bool may_show_commits(const routing::statement_facts& facts) {
  if (facts.may_write || facts.sets->reads_unheld) return true;
  const routing::sql::set_template& reads = facts.sets->reads;
  return !routing::is_empty(reads.fixed) || !reads.keyed.empty();
}

bool needs_freshness_check(const client& owner, const routing::statement_facts& facts) {
  // In a failed transaction, only a statement that follows a rollback can run.
  if (owner.transaction.is_failed() && facts.statement_count == 1) return false;
  return !facts.sets->settings.empty() || shows_tsid(facts) ||
         may_read_other_snapshot(owner, facts);
}

task<std::optional<wire::report>> check_freshness(client& owner, const statement& query,
                                                  std::span<const routing::parameter> parameters) {
  const std::shared_ptr<const routing::statement_facts> facts = query.analysis.facts;
  std::optional<wire::report> error = objection_to_calls(query, parameters);
  if (error) co_return error;
  if (shows_tsid(*facts)) {
    error = co_await find_tsid(owner, *facts);
  } else if (may_read_other_snapshot(owner, *facts)) {
    error = co_await keep_to_one_snapshot(owner, reads_of(query, parameters));
  }
  co_return error;
}

}  // namespace hihooi::actors
