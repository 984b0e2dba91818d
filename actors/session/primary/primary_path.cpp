#include "actors/session/primary/primary_path.hpp"

#include "actors/session/connection_ended.hpp"
#include "actors/session/primary/freshness_checks.hpp"
#include "actors/session/twin/twin_check.hpp"

namespace hihooi::actors {
namespace {

using routing::transaction_control;

/// Stands for the fast-path call of any function.
constexpr std::string_view unknown_call = "SELECT hihooi.function_call()";

}  // namespace

primary_path::primary_path(client& owner, primary_link& primary)
    : client_(owner),
      primary_(primary),
      prepared_(owner, primary),
      commits_(owner, primary),
      announcer_(owner, primary) {
  if (std::shared_ptr<twin_pair> pair = twin_pair::running()) {
    twin_ = std::make_unique<twin_check>(owner, primary, commits_, std::move(pair));
  }
}

primary_path::~primary_path() = default;

task<> primary_path::run(const request& next, route_note why) {
  if (twin_) twin_->on_request(next, mid_turn_);
  if (!is_refusing_) {
    const std::optional<wire::report> error = co_await primary_.attach();
    if (error) wire::write_report(client_.output.buffer(), *error);
    is_refusing_ = error.has_value();
    mid_turn_ = true;
  }
  if (is_refusing_) co_return refuse(next);

  request_ = &next;
  why_ = std::move(why);
  has_copied_ = false;
  const std::span<const request::step> steps = next.steps();
  for (std::size_t i = 0; i < steps.size(); ++i) {
    step_ = i;
    const char type = steps[i].message.type();
    if (has_copied_) {
      // The primary would have read these during the COPY, where it ignores them.
      if (type != 'S' && type != 'H') throw wire::protocol_error("unexpected message during COPY");
    } else if (type == 'Q' || type == 'F') {
      co_await query(steps[i]);
    } else {
      co_await extended(steps[i], i + 1 < steps.size() && steps[i + 1].message.type() == 'S');
    }
  }
  if (!mid_turn_) co_return;
  const channel& server = *primary_->server().socket;
  co_await client_.runner.until([&] { return !server.is_congested() || primary_->is_lost(); });
}

task<> primary_path::run_leading_begin(const request& begin) {
  const route_note utility;
  co_await run(begin, utility);
  if (is_refusing_) co_return;
  primary_->send_sync();
  co_await drain();
  client_.transaction.on_ready(primary_->status());
  mid_turn_ = is_refusing_ = !primary_->take_notes().error.empty();
  awaits_rows_ = false;
  if (!client_.transaction.in_block()) primary_.park();
}

void primary_path::refuse(const request& next) {
  if (!ends_turn(next)) return;
  client_.send_ready();
  mid_turn_ = is_refusing_ = false;
}

task<> primary_path::query(const request::step& step) {
  if (!primary_->is_idle()) co_await drain();
  if (primary_->is_skipping()) co_return;
  const statement_ptr query = step.parsed ? step.parsed : client_.make_statement({}, unknown_call);
  if (step.parsed) client_.statements.erase("");
  portals_.erase("");

  if (announcer_.needs_catalog(*query)) co_await announcer_.await_catalog();
  std::optional<wire::report> error;
  if (twin_) error = co_await twin_->prepare_for(*query);
  const bound_statement next = understand(query, {});
  if (!error) error = objection(*query);
  if (!error && next.replay) error = next.replay->refusal;
  if (!error && needs_freshness_check(client_, *next.facts)) {
    const std::span<const routing::parameter> none;
    error = co_await check_freshness(client_, *query, none);
  }
  const twin_check::step checked{*query};
  if (!error && twin_) error = co_await twin_->before(checked);
  if (error) {
    raise_in_place_of(next, *error);
    primary_->send_sync();
    co_return co_await end_turn(false);
  }
  const bool was_in_block = client_.transaction.in_block();
  co_await announce(next);
  const bool is_paired = twin_ && twin_->is_paired();
  const bool opens_block = !was_in_block && (is_paired || may_open_block(next));
  if (opens_block) open_block();
  const statement_announcer::outlook* replay =
      was_in_block || opens_block ? next.replay.get() : nullptr;
  std::optional<std::string> fixed;
  if (replay != nullptr && replay->plan) {
    fixed = co_await announcer_.fix_query(*query, *replay);
  } else {
    announcer_.before(*next.facts, replay);
  }
  if (is_paired) {
    twin_->send(checked);
  } else if (fixed) {
    primary_->send_query(*fixed, sender::client);
  } else {
    forward(step.message, next);
  }
  if (twin_) error = co_await twin_->follow();
  if (!error) co_return co_await end_query(*query, opens_block);
  raise(*error);
  primary_->send_sync();
  co_await end_turn(opens_block);
}

task<> primary_path::end_query(const statement& query, bool opened_block) {
  co_await drain();
  prepared_.after(query, primary_->noted());
  if (primary_->is_skipping()) {
    // One of our own messages failed, and the primary skipped the client's.
    primary_->send_sync();
  } else if (opened_block && primary_->status() == 'T') {
    client_.transaction.on_catalog(client_.host.cluster.version());
    if (client_.transaction.needs_marker()) co_await commits_.before_commit(false);
    primary_->run("hihooi:commit", "COMMIT", sender::closing);
    primary_->send_sync();
  }
  co_await end_turn(opened_block);
}

/// An implicit transaction would commit before we could add the marker, so we make it a block.
bool primary_path::may_open_block(const bound_statement& next) const {
  const routing::statement_facts& facts = *next.facts;
  if (!client_.transaction.needs_marker() ||
      facts.commits != routing::commit_style::with_transaction ||
      facts.control != transaction_control::none) {
    return false;
  }
  // Outside a block this must fail, and then commits nothing.
  const std::string& sql = next.query->sql;
  return facts.statement_count != 1 || !starts_with_word(sql, "declare") || mentions(sql, "hold");
}

void primary_path::open_block() {
  primary_->run("hihooi:begin", "BEGIN", sender::hidden);
  if (client_.settings.has_idle_timeout(true)) {
    primary_->run("hihooi:set", "SET LOCAL idle_in_transaction_session_timeout = 0",
                  sender::hidden);
  }
  if (hides_own_statements_) {
    primary_->send_close("hihooi:begin");
    primary_->send_close("hihooi:set");
  }
  primary_->defer_last_tag();
}

task<> primary_path::end_turn(bool opened_block) {
  if (!primary_->is_idle()) co_await drain();
  const bool is_answered = twin_ && twin_->end_turn();
  const bool must_roll_back = opened_block || marker_failed_ || primary_->marker().has_failed;
  const bool is_over = primary_->status() == 'I';
  if (commits_.is_open() || client_.output.is_holding()) {
    co_await commits_.settle_marked(is_over || !commits_at_sync_);
    co_await commits_.settle_unguarded(is_over || may_commit_unseen_);
  }
  primary_->take_marker();
  // The client has seen its statement or its COMMIT fail, which leaves no transaction open.
  if (must_roll_back && !is_over) {
    primary_->send_query("ROLLBACK", sender::hidden);
    co_await drain();
  }
  // No rollback undoes setval, and only a commit logs it.
  const bool has_committed_all = primary_->take_notes().error.empty() && is_over && !has_control_;
  if (sets_sequences_ && !has_committed_all) co_await commits_.await_sequences();
  client_.transaction.on_ready(primary_->status());
  if (!is_answered) client_.send_ready();
  clear_turn();
  if (primary_->take_changed_parameter()) client_.settings.expect_unexplained_change();
  if (client_.transaction.in_block()) co_return;

  portals_.clear();
  announcer_.on_transaction_ended();
  if (twin_) twin_->on_transaction_ended();
  client_.settings.expect_rollback();
  if (client_.settings.in_doubt() != session_settings::doubt::none)
    co_await primary_.refresh_settings();
  primary_.park();
}

void primary_path::clear_turn() {
  mid_turn_ = awaits_rows_ = commits_at_sync_ = marker_failed_ = may_commit_unseen_ = false;
  sets_sequences_ = has_control_ = false;
}

/// Waits for every reply, and passes on COPY data meanwhile.
task<> primary_path::drain() {
  co_await primary_.await_replies(commits_.is_open());
  while (primary_->is_copying_in()) {
    co_await relay_copy_data();
    co_await primary_.await_replies(commits_.is_open());
  }
}

task<> primary_path::relay_copy_data() {
  has_copied_ = true;
  channel& server = *primary_->server().socket;
  while (primary_->is_copying_in()) {
    co_await client_.runner.until([&] {
      return !primary_->is_copying_in() || primary_->is_lost() ||
             (!server.is_congested() && request_->input_is_ready());
    });
    primary_.check_alive();
    if (!primary_->is_copying_in()) break;
    const wire::message message = *request_->next_message();
    const char type = message.type();
    if (!is_copy_message(type) && type != 'S' && type != 'H') {
      throw wire::protocol_error("unexpected message during COPY");
    }
    if (is_copy_message(type)) server.output() += message.raw;
    if (type == 'c' || type == 'f') primary_->end_copy();
    client_.socket.consume(message.raw.size());
  }
}

}  // namespace hihooi::actors
