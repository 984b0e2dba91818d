#include "actors/session/primary/commit_tracker.hpp"

#include <fmt/format.h>

#include <array>

namespace hihooi::actors {
namespace {

using routing::commit_outcome;
using ack_wait = role_services::ack_wait;

commit_token new_token() {
  static thread_local std::string supply;
  if (supply.empty()) supply = wire::random_bytes(512 * sizeof(commit_token));
  const std::size_t rest = supply.size() - sizeof(commit_token);
  // Within a signed 64-bit integer, which every engine can hold.
  const commit_token token{wire::reader{std::string_view{supply}.substr(rest)}.uint64() >> 1};
  supply.resize(rest);
  return token;
}

bool names_only_rows(const routing::access_set& writes) {
  return !writes.everything &&
         std::ranges::none_of(writes.tables, &routing::table_access::all_rows);
}

}  // namespace

commit_tracker::~commit_tracker() {
  if (marked_) unguarded_.push_back(*marked_);
  for (const commit_token token : unguarded_) {
    client_.host.services.report(token, commit_outcome::in_doubt, ack_wait::none, backend_id_);
  }
}

task<> commit_tracker::before_commit(bool awaits_rows) {
  const transaction_state& transaction = client_.transaction;
  const routing::access_set& writes = transaction.predicted().writes;
  // A wide mark keeps many reads from the replicas. It must not stand while the statement runs, nor
  // for opaque code that has written nothing. A mark of a few rows is not worth a round trip,
  // unless a slow client could hold up the commit's answer, and with it every replica.
  const bool asks_first =
      writes.everything || (!primary_->is_idle() && (awaits_rows || !names_only_rows(writes)));
  const commit_token token = new_token();
  const std::string token_text = std::to_string(number(token));
  const std::array<std::string_view, 1> parameters{token_text};
  const engines::client_access::commit_kind kind = transaction.marker_kind();
  const std::string name = fmt::format("hihooi:mark{}", number(kind));
  if (transaction.changed_schema()) primary_->doubt_own_statements();
  primary_->run(name, client_.host.cluster.primary().commit_marker(kind), sender::marker,
                parameters);
  if (asks_first) {
    co_await primary_.await_replies(is_open());
    if (!primary_->marker().was_emitted) co_return;
  }
  marked_ = token;
  client_.output.is_urgent = true;
  backend_id_ = primary_->server().process_id;
  co_await client_.host.services.mark(client_.runner, token, transaction.predicted());
}

task<> commit_tracker::before_unguarded(bool hides_writes) {
  routing::predicted_writes predicted = client_.transaction.predicted();
  if (!hides_writes) predicted.writes = {};
  unguarded_.push_back(new_token());
  backend_id_ = primary_->server().process_id;
  co_await client_.host.services.mark(client_.runner, unguarded_.back(), std::move(predicted));
}

task<bool> commit_tracker::settle_marked(bool has_committed) {
  const relay::marker_result marker = primary_->take_marker();
  const bool is_committed = marked_ && has_committed && marker.was_emitted && !marker.commit_failed;
  client_.output.is_urgent = false;
  if (marked_) {
    const commit_token token = *std::exchange(marked_, std::nullopt);
    co_await settle(token, is_committed ? commit_outcome::committed : commit_outcome::nothing,
                    marker.is_late);
  }
  client_.output.release();
  co_return is_committed;
}

task<> commit_tracker::settle_unguarded(bool may_have_committed) {
  while (!unguarded_.empty()) {
    const commit_token token = unguarded_.back();
    unguarded_.pop_back();
    co_await settle(
        token, may_have_committed ? commit_outcome::without_token : commit_outcome::nothing, false);
  }
}

task<> commit_tracker::settle(commit_token token, commit_outcome outcome, bool is_late) {
  role_services& services = client_.host.services;
  const bool waits_for_all =
      client_.transaction.waits_for_all_replicas() ||
      client_.settings.level() == routing::consistency::one_copy_serializable;
  if (outcome == commit_outcome::nothing || (is_late && !waits_for_all)) {
    services.report(token, outcome, ack_wait::none, backend_id_);
    if (outcome != commit_outcome::nothing) last_write_.reset();
    co_return;
  }
  services.report(token, outcome, waits_for_all ? ack_wait::all_replicas : ack_wait::configured,
                  backend_id_);
  const settled_commit commit = co_await services.settlement(client_.runner, token);
  last_write_ = commit.id;
  if (commit.warning.empty()) co_return;
  wire::write_report(
      client_.output.buffer(),
      {"01000", "the transaction has committed on the primary, and may not be replicated yet",
       commit.warning, "Run: hihooi status", "WARNING"});
}

}  // namespace hihooi::actors
