#include "actors/session/primary/commit_tracker.hpp"

#include <fmt/format.h>

#include <array>

#include "actors/session/connection_ended.hpp"
#include "actors/session/primary/statement_announcer.hpp"
#include "actors/session/twin/commit_turns.hpp"

namespace hihooi::actors {
namespace {

using routing::commit_outcome;
using ack_wait = tm_link::ack_wait;
using routing::commit_fate;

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

[[noreturn]] void end_in_doubt(std::string what_is_known) {
  throw connection_ended{
      wire::report{"08007", "hihooi cannot tell whether the transaction is committed",
                   std::move(what_is_known), "Look at the data before you run it again."}};
}

[[noreturn]] void end_unconfirmed() {
  end_in_doubt(
      "The primary has committed it, but no transaction manager has confirmed that. It is lost if "
      "another database has become the primary without it.");
}

}  // namespace

commit_tracker::~commit_tracker() {
  if (marked_) unguarded_.push_back(*marked_);
  for (const commit_token token : unguarded_) {
    client_.host.tm.report(report_of(token, commit_outcome::in_doubt));
  }
}

task<> commit_tracker::before_commit(bool awaits_rows) {
  const transaction_state& transaction = client_.transaction;
  const routing::access_set& writes = transaction.predicted().writes;
  // A wide mark keeps many reads from the replicas. It must not stand while the statement runs, nor
  // for opaque code that has written nothing. A mark of a few rows is not worth a round trip,
  // unless a slow client could hold up the commit's answer, and with it every replica, or the
  // pair's snapshots wait for every mark.
  const bool asks_first =
      writes.everything ||
      (!primary_->is_idle() && (awaits_rows || turns_ != nullptr || !names_only_rows(writes)));
  const commit_token token = new_token();
  const std::string token_text = std::to_string(number(token));
  const std::array<std::string_view, 1> parameters{token_text};
  const engines::client_access::commit_kind kind = transaction.marker_kind();
  const std::string name = fmt::format("hihooi:mark{}", number(kind));
  if (transaction.changed_schema()) primary_->doubt_own_statements();
  primary_->run(name, primary_.server().commit_marker(kind), sender::marker, parameters);
  if (asks_first) {
    co_await primary_.await_replies(is_open());
    if (!primary_->marker().was_emitted) co_return;
  }
  co_await require_mark(token, transaction.predicted());
  marked_ = token;
  client_.output.is_urgent = true;
}

task<> commit_tracker::before_unguarded(bool hides_writes) {
  routing::predicted_writes predicted = client_.transaction.predicted();
  if (!hides_writes) predicted.writes = {};
  const commit_token token = new_token();
  co_await require_mark(token, std::move(predicted));
  unguarded_.push_back(token);
}

task<bool> commit_tracker::mark(commit_token token, routing::predicted_writes predicted) {
  backend_id_ = primary_->server().process_id;
  generation_ = primary_.server().generation();
  return client_.host.tm.mark(client_.runner, {token, std::move(predicted), backend_id_},
                              [this] { return primary_.is_lost(); });
}

task<> commit_tracker::require_mark(commit_token token, routing::predicted_writes predicted) {
  std::unique_ptr<turnstile::turn> turn;
  if (turns_ != nullptr) turn = co_await turns_->wait();
  const bool is_marked = co_await mark(token, std::move(predicted));
  if (is_marked) co_return;
  primary_.check_alive();
  throw connection_ended{wire::report{
      "57P03", "hihooi has no transaction manager",
      fmt::format("The commit waited {} ms, and was not sent. Its transaction is rolled back.",
                  client_.host.settings.pool.wait_timeout.count()),
      "Run: hihooi status"}};
}

task<> commit_tracker::settle_marked(bool has_committed) {
  const relay::marker_result marker = primary_->take_marker();
  const bool is_committed = has_committed && marker.was_emitted && !marker.commit_failed;
  client_.output.is_urgent = false;
  if (marked_) {
    const commit_token token = *std::exchange(marked_, std::nullopt);
    if (is_committed) wake_capture(primary_);
    co_await settle(token, is_committed ? commit_outcome::committed : commit_outcome::nothing,
                    marker.is_late);
  }
  client_.output.release();
}

task<> commit_tracker::settle_unguarded(bool may_have_committed) {
  while (!unguarded_.empty()) {
    const commit_token token = unguarded_.back();
    unguarded_.pop_back();
    co_await settle(
        token, may_have_committed ? commit_outcome::without_token : commit_outcome::nothing, false);
  }
}

task<> commit_tracker::await_capture() {
  const commit_token token = new_token();
  const bool is_marked = co_await mark(token, client_.transaction.predicted());
  if (!is_marked) end_unconfirmed();
  co_await settle(token, commit_outcome::without_token, false);
}

// The TM never answers a mark of everything before its fence.
task<bool> commit_tracker::await_log() {
  const commit_token token = new_token();
  const routing::predicted_writes all{routing::everything(), client_.host.cluster.version()};
  const bool is_marked = co_await mark(token, all);
  if (!is_marked) co_return false;
  const tm_link::write_report report =
      report_of(token, commit_outcome::without_token, ack_wait::configured);
  const std::optional<settled_commit> logged =
      co_await client_.host.tm.settle(client_.runner, report);
  co_return logged && logged->id;
}

// The TM settles a commit that has no token by a fence, which logs the sequences first.
task<> commit_tracker::await_sequences() {
  const commit_token token = new_token();
  const routing::predicted_writes nothing{{}, client_.host.cluster.version()};
  const bool is_marked = co_await mark(token, nothing);
  const tm_link::write_report report =
      report_of(token, commit_outcome::without_token, ack_wait::configured);
  std::optional<settled_commit> logged;
  if (is_marked) logged = co_await client_.host.tm.settle(client_.runner, report);
  if (!logged || logged->fate != commit_fate::committed) {
    throw connection_ended{
        wire::report{"08007", "hihooi cannot tell whether a sequence's new value is replicated",
                     "No transaction manager has confirmed it. An open transaction is rolled back.",
                     "Look at the sequence before you go on."}};
  }
  if (logged->warning.empty()) co_return;
  wire::write_report(client_.output.buffer(), {"01000",
                                               "a sequence's new value may not be replicated yet",
                                               {},
                                               "Run: hihooi status",
                                               "WARNING"});
}

task<> commit_tracker::settle(commit_token token, commit_outcome outcome, bool is_late) {
  tm_link& tm = client_.host.tm;
  if (outcome == commit_outcome::nothing) co_return tm.report(report_of(token, outcome));
  const tm_link::write_report report = report_of(token, outcome, wait_for(is_late));
  const std::optional<settled_commit> commit = co_await tm.settle(client_.runner, report);
  if (!commit) end_unconfirmed();
  if (turns_ != nullptr && commit->id && outcome == commit_outcome::committed) {
    turns_->on_committed(*commit->id);
  }
  if (commit->fate == commit_fate::committed) co_return accept(*commit);
  if (commit->fate == commit_fate::unknown || outcome == commit_outcome::without_token) {
    end_in_doubt("The primary has committed it, and a failover may have lost it.");
  }
  undone_ = commit;
  throw database_lost{};
}

task<settled_commit> commit_tracker::learn_fate() {
  client_.output.is_urgent = false;
  primary_.cut();
  if (!unguarded_.empty()) {
    end_in_doubt(
        "The connection to the primary broke during a statement that can commit by itself.");
  }
  if (undone_) co_return *std::exchange(undone_, std::nullopt);
  const tm_link::write_report report =
      report_of(*std::exchange(marked_, std::nullopt), commit_outcome::in_doubt, wait_for(false));
  const std::optional<settled_commit> commit =
      co_await client_.host.tm.settle(client_.runner, report);
  if (!commit || commit->fate == commit_fate::unknown) {
    end_in_doubt(fmt::format("The connection to the primary broke during the commit, and {}.",
                             commit ? "the primary's log has not told its fate"
                                    : "no transaction manager has answered"));
  }
  if (commit->fate == commit_fate::committed) accept(*commit);
  co_return *commit;
}

tm_link::write_report commit_tracker::report_of(commit_token token, commit_outcome outcome,
                                                ack_wait wait) const {
  return {token, outcome, wait, backend_id_, generation_};
}

ack_wait commit_tracker::wait_for(bool is_late) const {
  if (client_.transaction.waits_for_all_replicas() ||
      client_.settings.level() == routing::consistency::one_copy_serializable) {
    return ack_wait::all_replicas;
  }
  return is_late ? ack_wait::noted : ack_wait::configured;
}

void commit_tracker::accept(const settled_commit& commit) {
  last_write_ = commit.id;
  client_.seen.on_primary();
  if (commit.warning.empty()) return;
  wire::write_report(
      client_.output.buffer(),
      {"01000", "the transaction has committed on the primary, and may not be replicated yet",
       commit.warning, "Run: hihooi status", "WARNING"});
}

}  // namespace hihooi::actors
