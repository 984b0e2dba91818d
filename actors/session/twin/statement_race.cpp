#include "actors/session/twin/statement_race.hpp"

#include "actors/session/connection_ended.hpp"
#include "actors/session/error_response.hpp"

namespace hihooi::actors {
namespace {

using routing::unchecked;

constexpr std::size_t take_every_bytes = 256 * 1024;
constexpr const char* checked_statement = "hihooi:checked";

/// The twin has met a lock, for which the primary waits. A cancel costs a connection, so it first
/// has this long to fail by itself.
constexpr std::chrono::milliseconds conflict_grace{100};

constexpr steady_time for_ever = steady_time::max();

}  // namespace

statement_race::statement_race(const parts& with, paired_statement next, const statement& query,
                               bool is_query, std::optional<plain_turn> turn)
    : with_(with),
      client_(with.around.user),
      statement_(std::move(next)),
      turn_(std::move(turn)),
      is_in_block_(client_.transaction.in_block()),
      tap_({!is_query, plan().has_written_rows(), plan().is_compared}) {
  if (plan().only_reads) key_ = with_.early.key_of(query, plan());
  statement_.job = with_.side.submit(plan());
  client_.output.hold();
}

void statement_race::execute(const statement& query, std::string_view bind_body,
                             std::uint32_t max_rows) {
  relay& primary = *with_.around.primary;
  const wire::bind_message bind = wire::read_bind(bind_body);
  const bool hides_rows = plan().has_written_rows() && !plan().traits.written->has_returning;
  if (!plan().primary_sql.empty()) {
    wire::writer{primary.send('C', sender::hidden), 'C'}.byte('P').text(bind.portal);
    primary.parse(checked_statement, backend::unknown_statement, plan().primary_sql,
                  query.parameter_types(), sender::hidden);
    const std::size_t given = bind.result_formats.size();
    const std::size_t kept = hides_rows ? 0 : given;
    const std::size_t added =
        kept > 1 && plan().has_written_rows() ? 1 + plan().traits.written->columns : 0;
    bind_body.remove_prefix(bind.portal.size() + bind.statement.size() + 2);
    bind_body.remove_suffix(2 + (2 * given));
    wire::writer out{primary.send('B', sender::hidden), 'B'};
    out.text(bind.portal).text(checked_statement).bytes(bind_body);
    out.uint16(static_cast<std::uint16_t>(kept + added));
    for (std::size_t i = 0; i < kept + added; ++i) {
      out.uint16(i < kept && bind.result_formats.is_binary(i) ? 1 : 0);
    }
  }
  wire::writer{primary.send('D', sender::client), 'D'}.byte('P').text(bind.portal);
  wire::writer{primary.send('E', sender::client), 'E'}
      .text(bind.portal)
      .uint32(hides_rows ? 0 : max_rows);
}

task<std::optional<wire::report>> statement_race::run() {
  verdicts& judged = with_.around.judged;
  const std::function<bool()> has_twin_ended = [this] {
    return with_.side.is_over(*statement_.job);
  };
  const std::function<bool()> never = [] { return false; };
  const bool is_primary_first = co_await await_primary(has_twin_ended, for_ever);
  if (!is_primary_first) {
    co_await follow_twin();
    co_await await_primary(never, for_ever);
  }
  if (const std::string_view tag = with_.around.primary->deferred_tag(); !tag.empty()) {
    tap_.note_tag({tag});
  }
  const bool has_failed = tap_.ended == answer_tap::ending::failed;
  has_failed ? note_failure() : hand_over();
  // An answer that would be refused must not reach the client first.
  const bool waits = !is_in_block_ || with_.around.pair.settings.refuses_unchecked;
  if (!has_failed) co_await with_.side.judge(waits);

  std::optional<wire::report> error;
  if (!is_answered_ && !has_failed && judged.is_doomed()) error = judged.tell_doom();
  client_output& output = client_.output;
  if (is_passing_) co_return error;
  output.buffer().insert(0, tap_.lead);
  if (is_answered_) co_return error;
  if (!error) output.buffer() += tap_.body;
  output.release();
  co_return error;
}

/// False if `or_else` has held, or the deadline has come, before the primary's last reply.
task<bool> statement_race::await_primary(std::function<bool()> or_else, steady_time deadline) {
  primary_link& primary = with_.around.primary;
  primary->request_replies();
  for (;;) {
    const std::size_t enough = client_.output.held_bytes() + take_every_bytes;
    const auto is_over = [&] {
      return primary->is_idle() || primary->is_lost() || client_.socket.is_broken();
    };
    const auto has_news = [&] {
      return is_over() || client_.output.held_bytes() > enough || or_else();
    };
    const bool is_in_time = co_await client_.runner.until(has_news, deadline);
    if (!is_passing_) take_replies();
    if (primary->is_idle()) co_return true;
    primary.check_alive();
    if (client_.socket.is_broken()) throw connection_ended{};
    if (!is_in_time || or_else()) co_return false;
  }
}

void statement_race::take_replies() {
  client_output& output = client_.output;
  tap_.take(output.buffer());
  if (!tap_.is_full) return;
  if (is_answered_ || (plan().is_compared && with_.around.pair.settings.refuses_unchecked)) {
    tap_.mute();
  } else if (!plan().has_written_rows()) {
    output.buffer().insert(0, tap_.lead + std::exchange(tap_.body, {}));
    output.release();
    is_passing_ = true;
  } else {
    // Each row must still pass the tap, which takes out our columns.
    client_.socket.output() += std::exchange(tap_.lead, {});
    client_.socket.output() += std::exchange(tap_.body, {});
    output.has_answered = true;
    output.hold_in_passing();
  }
}

task<> statement_race::follow_twin() {
  const twin_job& job = *statement_.job;
  primary_link& primary = with_.around.primary;
  with_.side.judge_finished();
  if ((job.is_over && job.ended == twin_job::ending::conflict) ||
      with_.around.judged.has_conflict()) {
    const std::function<bool()> never = [] { return false; };
    const bool has_ended = co_await await_primary(never, time_after(conflict_grace));
    if (has_ended) co_return;
    is_cancelled_ = true;
    co_await primary.server().cancel(client_.runner, primary->server());
    co_return;
  }
  const bool awaits_comparison = plan().is_compared && !is_in_block_;
  if (!turn_ || !plan().only_reads || awaits_comparison || is_passing_ ||
      !with_.early.knows(key_) || !with_.side.may_answer(statement_)) {
    co_return;
  }
  is_answered_ = with_.early.send(*turn_, key_, job, is_in_block_ ? 'T' : 'I');
  if (!is_answered_) co_return;
  with_.around.judged.on_answered_by_twin(statement_.number);
  // The primary could not keep a transaction serializable with reads that it has not seen.
  const bool may_skip =
      is_in_block_ && with_.regime == config::regime::optimistic &&
      client_.transaction.current_modes().isolation != routing::isolation::serializable;
  if (may_skip) co_await read_ahead();
}

/// While the primary is still busy, the twin answers further reads, which the primary never sees.
task<> statement_race::read_ahead() {
  for (std::size_t seen = 0;;) {
    const std::function<bool()> has_more = [&] {
      return client_.socket.input().size() > seen && !client_.socket.is_congested();
    };
    const bool is_primary_ready = co_await await_primary(has_more, for_ever);
    if (is_primary_ready) co_return;
    const std::string input{client_.socket.input()};
    seen = input.size();
    const std::optional<plain_turn> turn = plain_turn_in(input);
    if (!turn) continue;
    const bool is_served = co_await answer_ahead(*turn);
    if (!is_served) co_return;
    client_.socket.consume(turn->bytes);
    seen = 0;
  }
}

task<bool> statement_race::answer_ahead(const plain_turn& turn) {
  statement_ptr query;
  if (turn.query) {
    query = client_.make_statement({}, *turn.query);
  } else if (turn.parse) {
    query = client_.make_statement({}, turn.parse->sql, turn.parse->parameter_types);
  } else if (const auto held = client_.statements.find(std::string{turn.bind->statement});
             held != client_.statements.end()) {
    query = held->second;
    client_.analyse(*query);
  }
  if (!query || query->analysed_for == 0 ||
      !routing::is_data_statement(query->sql, query->facts())) {
    co_return false;
  }
  paired_statement read{.plan = with_.planner.draft(*query, turn.bind ? &*turn.bind : nullptr,
                                                    with_.regime, with_.side.time())};
  const std::uint64_t key = with_.early.key_of(*query, read.plan);
  if (read.plan.obstacle || !read.plan.only_reads || read.plan.needs_primary_first() ||
      !with_.early.knows(key) || with_.side.obstacle_to(read.plan.touched)) {
    co_return false;
  }
  read.job = with_.side.submit(read.plan);
  const std::function<bool()> has_twin_ended = [&] { return with_.side.is_over(*read.job); };
  co_await await_primary(has_twin_ended, for_ever);
  read.job->is_needless = true;
  if (tap_.ended == answer_tap::ending::failed || !with_.side.may_answer(read) ||
      !with_.early.send(turn, key, *read.job, 'T')) {
    co_return false;
  }
  if (turn.query) client_.statements.erase("");
  if (turn.parse) client_.statements[""] = query;
  client_.record({route_reason::diversity});
  verdicts& judged = with_.around.judged;
  const std::uint64_t number = judged.next_statement();
  judged.on_not_compared(number);
  judged.on_answered_by_twin(number);
  ++with_.around.pair.counts.skipped_by_primary;
  co_return true;
}

void statement_race::note_failure() {
  verdicts& judged = with_.around.judged;
  wire::report error = report_in(tap_.error);
  statement_.job->is_needless = true;
  with_.early.forget(key_);
  const bool is_ours = is_cancelled_ && error.code == cancellation().code;
  if (is_ours || error.code == "40001") {
    judged.on_conflict();
    if (is_answered_) return;
    const wire::report ours = judged.tell_doom();
    if (error.code != ours.code) tap_.body = error_response(ours);
    return;
  }
  if (plan().is_compared) judged.on_unchecked(statement_.number, unchecked::failed);
  // The client believes that the statement has succeeded.
  if (is_answered_) judged.doom(std::move(error));
}

void statement_race::hand_over() {
  verdicts& judged = with_.around.judged;
  if (is_cancelled_) judged.on_conflict();
  if (tap_.is_full) {
    // Its rows may have been dropped for the refusal, so that must not depend on the twin.
    if (std::exchange(statement_.plan.is_compared, false)) {
      judged.doom(judged.on_unchecked(statement_.number, unchecked::too_large));
    }
    statement_.plan.obstacle = unchecked::too_large;
  } else if (tap_.ended != answer_tap::ending::complete) {
    statement_.plan.obstacle = unchecked::protocol;
  } else if (!tap_.is_readable) {
    statement_.plan.obstacle = unchecked::unsupported;
  } else if (plan().only_reads && !tap_.description.empty()) {
    with_.early.learn(key_, tap_.description);
  }
  // An earlier write may have turned out meanwhile to be one that the twin cannot make.
  if (with_.side.obstacle_to(plan().touched) == unchecked::unchecked_write) {
    statement_.plan.obstacle = unchecked::unchecked_write;
  }
  statement_.columns = std::move(tap_.columns);
  statement_.primary = std::move(tap_.answer);
  with_.side.add(std::move(statement_));
}

}  // namespace hihooi::actors
