#include <fmt/format.h>

#include "routing/replica_groups.hpp"
#include "tests/unit/routing/simulation/simulation.hpp"

// Snapshots of one TSID on several partial replicas, with the primary's beside them.
namespace hihooi::routing::model {
namespace {

using namespace std::chrono_literals;

[[noreturn]] void mixed(std::size_t cell, std::size_t one, std::size_t other) {
  throw violation(fmt::format("a mixed state: one transaction saw commits {} and {} in cell {}",
                              one, other, cell));
}

}  // namespace

// A snapshot may read anything. A split query's reads are known.
void simulation::begin_group() {
  const std::size_t index = random_.below(client_count);
  client& reader = clients_[index];
  if (reader.now != client::state::idle) return;
  reader.query = random_.percent(60) ? everything() : random_set(random_, 1);
  reader.level = random_.percent(70) ? consistency::strong : consistency(random_.below(5));
  if (!reader.knows_own_last_write) reader.level = consistency::strong;
  reader.owed = owed_;
  read_request read{with_views(reader.query, reader.schema), reader.version, reader.level,
                    reader.own_last_write};
  if (use_ != staleness::unused) ask_for_freshness(reader, read);
  reader.routed_under = reader.version;
  reader.awaits_refresh = false;
  reader.opened = {++last_number_};
  reader.now = client::state::locking;

  const std::array<const holdings*, replica_count> by_slot{&*held_.at(0), &*held_.at(1)};
  std::vector<replica_mask> choices = alike_holders(by_slot, ~replica_mask{});
  if (random_.percent(20)) choices = {1 + random_.below(3)};
  tm_->locks.add({session_id{index}, reader.opened.lock, read, now_ + 200ms, now_},
                 std::move(choices), tm_->routes);
}

void simulation::answer_locks() {
  const replica_mask all = bit_of(replica_count) - 1;
  for (const read_answer& answer : tm_->locks.take_ready(tm_->routes, tm_->lazy, all, now_)) {
    client& reader = clients_[number(answer.session)];
    if (reader.now != client::state::locking || reader.opened.lock != answer.request_id) continue;
    const bool is_granted = answer.route.why == verdict::fresh;
    reader.now = is_granted ? client::state::in_group : client::state::idle;
    reader.opened.at = answer.route.needed;
    for (const replica_slot slot : slots_in(answer.route.fresh)) {
      reader.opened.unopened[slot] = tm_->routes.replicas().incarnation_of(slot);
      reader.replica = slot;
    }
  }
}

void simulation::advance_group() {
  const std::size_t index = random_.below(client_count);
  client& reader = clients_[index];
  if (reader.now != client::state::in_group) return;
  group& opened = reader.opened;
  if (opened.twin) return read_twin(reader);
  if (opened.unopened.empty()) return release_group(index);
  const auto member = random_.percent(50) ? opened.unopened.begin() : --opened.unopened.end();
  const replica_database& replica = replicas_[member->first];
  if (replica.progress().current == member->second) opened.snapshots.push_back(replica.shown());
  opened.unopened.erase(member);
}

// Its session is cut off, and never releases the lock.
void simulation::abandon_group() {
  client& reader = clients_[random_.below(client_count)];
  if (reader.now == client::state::in_group || reader.now == client::state::locking) {
    reader.now = client::state::idle;
  }
}

void simulation::release_group(std::size_t index) {
  client& reader = clients_[index];
  const bool has_stood = tm_->locks.release(session_id{index}, reader.opened.lock, tm_->routes);
  if (!has_stood) ++totals_.locks_that_ended_early;
  reader.now = client::state::idle;
  if (reader.opened.snapshots.empty() || (!has_stood && locking_ != locking::trusting_locks))
    return;
  check_group(reader);
  if (!reader.query.everything) return;
  reader.opened.twin = primary_.shown();
  reader.now = client::state::in_group;
}

// The model's replicas have every row, so each must agree with the others on all that is read.
void simulation::check_group(client& reader) {
  const group& opened = reader.opened;
  const contents& shown = opened.snapshots.front();
  const cells read = read_cells(with_views(reader.query, shown[schema_cell]));
  for (const contents& other : opened.snapshots) {
    for (std::size_t cell = 0; cell < cell_count; ++cell) {
      if (read[cell] && other[cell] != shown[cell]) mixed(cell, shown[cell], other[cell]);
    }
  }
  if (opened.snapshots.size() > 1) ++totals_.groups_on_two_replicas;
  if (opened.at < tm_->routes.head()) ++totals_.groups_behind_the_head;
  if (locking_ != locking::by_the_rules) return;
  check_read(reader, shown);
  if (use_ == staleness::unused) return;
  const seen_commits before = reader.seen;
  check_freshness(reader, shown);
  reader.seen = before;
  reader.seen.on_locked(opened.at);
}

// A statement that no replica covers. A direct write can show in one snapshot alone.
void simulation::read_twin(client& reader) {
  if (random_.percent(40)) reader.now = client::state::idle;
  const contents& shown = reader.opened.snapshots.front();
  const contents& twin = *reader.opened.twin;
  const access_set reads = with_views(random_set(random_, 2), shown[schema_cell]);
  if (!is_unchanged_since(tm_->routes.route({reads, reader.routed_under}), reader.opened.at) &&
      locking_ != locking::trusting_twins) {
    return;
  }
  const cells read = read_cells(reads);
  for (std::size_t cell = 0; cell < cell_count; ++cell) {
    if (!read[cell] || shown[cell] == twin[cell]) continue;
    if (primary_.at(std::max(shown[cell], twin[cell])).protected_by_mark) {
      mixed(cell, shown[cell], twin[cell]);
    }
  }
  ++totals_.group_reads_on_the_primary;
}

}  // namespace hihooi::routing::model
