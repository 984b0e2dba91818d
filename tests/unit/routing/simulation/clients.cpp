#include <fmt/format.h>

#include <algorithm>

#include "routing/balancer.hpp"
#include "tests/unit/routing/simulation/simulation.hpp"

namespace hihooi::routing::model {
namespace {

using namespace std::chrono_literals;

std::uint32_t backend_of(commit_token token) {
  return static_cast<std::uint32_t>(number(token));
}

}  // namespace

void owe(contents& owed, const cells& written, std::size_t place) {
  for (std::size_t cell = 0; cell < cell_count; ++cell) {
    if (written[cell]) owed[cell] = std::max(owed[cell], place);
  }
}

void require_seen(const contents& shown, const contents& owed, const cells& read,
                  std::string_view promise, std::string_view database) {
  for (std::size_t cell = 0; cell < cell_count; ++cell) {
    if (!read[cell] || shown[cell] >= owed[cell]) continue;
    throw violation(fmt::format("{}: a read on {} saw commit {} in cell {}, and missed commit {}",
                                promise, database, shown[cell], cell, owed[cell]));
  }
}

void simulation::begin_read() {
  const std::size_t index = random_.below(client_count);
  client& reader = clients_[index];
  if (reader.now != client::state::idle) return;
  const bool snapshot = random_.percent(8);
  reader.query = snapshot ? everything() : model::random_set(random_, 1);
  if (random_.percent(3)) reader.query = {};
  reader.level = random_.percent(70) ? consistency::strong : consistency(random_.below(5));
  if (reader.level == consistency::session && !reader.knows_own_last_write) {
    reader.level = consistency::strong;
  }
  reader.owed = owed_;
  read_request read{with_views(reader.query, reader.schema), reader.version, reader.level,
                    reader.own_last_write};
  if (use_ != staleness::unused) ask_for_freshness(reader, read);
  if (parts_ != partiality::unused) keep_to_holders(reader, read);
  std::optional<route> given = tm_->routes.route(read, now_);
  reader.awaits_refresh = given->refreshable != 0;
  if (snapshot || reader.level == consistency::rsi_pc || given->is_worth_a_wait) {
    given = tm_->reads.add({session_id{}, index, read, now_ + 200ms, now_}, tm_->routes);
  }
  reader.now = client::state::awaiting_route;
  if (given) take_route(reader, *given);
}

void simulation::take_route(client& reader, const route& given) {
  reader.now = client::state::reading;
  reader.replica.reset();
  if (given.why != verdict::fresh) return;
  tm_->lazy.on_read(given.fresh);
  balancer spread;
  spread.started(random_.below(replica_count));
  reader.replica = spread.pick(given.fresh);
  reader.expected = tm_->routes.replicas().incarnation_of(*reader.replica);
}

void simulation::finish_read() {
  client& reader = clients_[random_.below(client_count)];
  if (reader.now != client::state::reading) return;
  // A partial replica is slow with the view, so that schema changes overtake such reads.
  const bool is_slow =
      reader.replica && held_.at(*reader.replica) && with_views(reader.query, 0) != reader.query;
  if (is_slow && random_.percent(95)) return;
  reader.now = client::state::idle;
  if (reader.replica && replicas_[*reader.replica].progress().current != reader.expected) {
    reader.replica.reset();
  }
  check_cover(reader);
  const contents& shown = reader.replica ? replicas_[*reader.replica].shown() : primary_.shown();
  check_read(reader, shown);
  if (use_ != staleness::unused) check_freshness(reader, shown);
  if (!is_strong(reader.level)) return;
  ++totals_.strong_reads;
  if (!reader.replica) return;
  ++totals_.strong_reads_on_replicas;
  if (shown != primary_.shown()) ++totals_.strong_reads_on_lagging_replicas;
}

void simulation::check_read(const client& reader, const contents& shown) {
  const cells read = read_cells(with_views(reader.query, shown[schema_cell]));
  const std::string_view database = reader.replica ? "a replica" : "the primary";
  if (is_strong(reader.level)) {
    require_seen(shown, reader.owed.acknowledged, read, "guarantee 1", database);
    require_seen(shown, reader.owed.seen, read, "guarantee 2", database);
  } else if (reader.level == consistency::session) {
    require_seen(shown, reader.own_writes, read, "own writes", database);
  }
  for (std::size_t cell = 0; cell < cell_count; ++cell) {
    const log_entry& commit = primary_.at(shown[cell]);
    if (read[cell] && commit.protected_by_mark && owed_.seen[cell] < shown[cell]) {
      owe(owed_.seen, commit.written, shown[cell]);
    }
  }
}

void simulation::begin_write() {
  const std::size_t index = random_.below(client_count);
  client& writer = clients_[index];
  if (writer.now != client::state::idle) return;
  writer.now = client::state::committing;
  const bool changes_schema = random_.percent(4);
  transaction begun{
      changes_schema ? everything() : random_set(random_, 2),
      !changes_schema && random_.percent(6) ? write_kind::without_token : write_kind::with_token,
      commit_token{++last_number_}, index};
  begun.slow = random_.percent(changes_schema ? 30 : 10);
  const bool opaque = random_.percent(4);
  tm_->routes.mark(
      begun.token,
      {opaque ? everything() : with_triggers(begun.statement, writer.schema), writer.version},
      {session_id{}, backend_of(begun.token), now_});
  transactions_.push_back(std::move(begun));
}

void simulation::write_directly() {
  if (transactions_.size() > 2 * client_count) return;
  transactions_.push_back({random_set(random_, 2), write_kind::direct});
}

void simulation::advance_transaction() {
  if (transactions_.empty()) return;
  std::swap(transactions_[random_.below(transactions_.size())], transactions_.back());
  transaction& running = transactions_.back();
  if (running.slow && random_.percent(95)) return;
  if (running.place && !primary_.at(*running.place).visible) return primary_.show(*running.place);
  if (!running.place && !random_.percent(5)) {
    const bool has_token = running.kind == write_kind::with_token;
    running.place = primary_.commit(
        running.statement, has_token ? std::optional{running.token} : std::nullopt, random_);
    if (!running.place) return;
    places_[running.token] = *running.place;
    if (!running.is_marked) primary_.disown(*running.place);
    return;
  }
  if (running.client) end_transaction(running);
  transactions_.pop_back();
}

void simulation::end_transaction(const transaction& ended) {
  client& writer = clients_[*ended.client];
  if (!ended.place) {
    tm_->routes.report(ended.token, commit_outcome::nothing, 0, now_);
    writer.now = client::state::idle;
    return;
  }
  writer.token = ended.token;
  writer.outcome = ended.kind == write_kind::with_token ? commit_outcome::committed
                                                        : commit_outcome::without_token;
  report(*ended.client);
}

void simulation::report(std::size_t index) {
  client& writer = clients_[index];
  tm_->routes.report(writer.token, writer.outcome, backend_of(writer.token), now_);
  const bool is_in_doubt = writer.outcome == commit_outcome::in_doubt;
  if (ack_at_primary_ && !is_in_doubt) return acknowledge(writer, std::nullopt);
  writer.now = client::state::awaiting_ack;
  tm_->commits.add({.session = session_id{index},
                    .token = writer.token,
                    .all_serving = random_.percent(5),
                    .deadline = now_ + 3s,
                    .is_in_doubt = is_in_doubt});
}

void simulation::take_answer(const commit_answer& answer) {
  client& writer = clients_[number(answer.session)];
  writer.now = client::state::idle;
  if (answer.fate == commit_fate::unknown) return;
  const bool is_running = std::ranges::count(transactions_, answer.token, &transaction::token) > 0;
  if (answer.fate == commit_fate::rolled_back) {
    if (is_running || places_.contains(answer.token)) throw violation("a commit is denied");
    ++totals_.doubts_rolled_back;
    return;
  }
  if (!places_.contains(answer.token)) throw violation("a rollback is acknowledged");
  if (writer.outcome == commit_outcome::in_doubt) ++totals_.doubts_committed;
  acknowledge(writer, answer.id);
}

void simulation::rejoin() {
  for (const transaction& running : transactions_) {
    if (!running.client) continue;
    const client& writer = clients_[*running.client];
    tm_->routes.restore(running.token,
                        {with_triggers(running.statement, writer.schema), writer.version},
                        {session_id{}, backend_of(running.token)}, now_);
  }
  for (std::size_t index = 0; index < client_count; ++index) {
    if (clients_[index].now == client::state::awaiting_route) take_route(clients_[index], {});
    if (clients_[index].now == client::state::locking) clients_[index].now = client::state::idle;
    if (clients_[index].now == client::state::awaiting_ack) report(index);
  }
}

void simulation::acknowledge(client& writer, std::optional<tsid> id) {
  const std::size_t place = places_.at(writer.token);
  const cells& written = primary_.at(place).written;
  owe(owed_.acknowledged, written, place);
  owe(writer.own_writes, written, place);
  writer.seen.on_primary();
  writer.seen.on_primary_done(now_);
  writer.knows_own_last_write = id.has_value();
  writer.own_last_write = id.value_or(tsid{});
  writer.now = client::state::idle;
  ++totals_.commits_acknowledged;
}

void simulation::lose_connection() {
  if (transactions_.empty()) return;
  transaction& lost = transactions_[random_.below(transactions_.size())];
  if (!lost.client) return;
  const std::size_t index = *std::exchange(lost.client, std::nullopt);
  client& writer = clients_[index];
  writer.token = lost.token;
  writer.outcome = commit_outcome::in_doubt;
  if (lost.kind == write_kind::with_token) return report(index);
  tm_->routes.report(lost.token, writer.outcome, backend_of(lost.token), now_);
  writer.now = client::state::idle;
}

void simulation::end_sessions() {
  tm_->routes.session_ended(session_id{}, now_);
  tm_->commits = {};
  tm_->reads = {};
  clients_ = {};
  for (transaction& running : transactions_) {
    if (running.client) running.orphaned = true;
    running.client.reset();
  }
}

void simulation::deliver_view() {
  client& told = clients_[random_.below(client_count)];
  told.version = tm_->routes.version();
  told.schema = tm_->catalog_schema;
}

void simulation::answer_waiters() {
  for (const commit_answer& answer : tm_->commits.take_ready(tm_->routes)) take_answer(answer);
  for (const commit_answer& late : tm_->commits.take_expired(tm_->routes, now_)) take_answer(late);
  for (const read_answer& answer : tm_->reads.take_ready(tm_->routes, now_)) {
    if (answer.route.why == verdict::fresh) ++totals_.snapshots_served_after_waiting;
    take_route(clients_[answer.request_id], answer.route);
  }
}

}  // namespace hihooi::routing::model
