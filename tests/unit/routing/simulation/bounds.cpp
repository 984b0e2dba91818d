#include <fmt/format.h>

#include "tests/unit/routing/simulation/simulation.hpp"

// Staleness bounds, TSIDs that pass between clients, and lazy replicas.
namespace hihooi::routing::model {

using namespace std::chrono_literals;

// A read under a bound has the same promises at every level. It is checked as a weak one, and then
// by `check_freshness`.
void simulation::ask_for_freshness(client& reader, read_request& read) {
  constexpr std::array<std::chrono::microseconds, 6> bounds{0us, 1ms, 150ms, 1s, 45s, 24h};
  reader.bound = bounds.at(random_.below(bounds.size()));
  reader.asked = now_;
  const router& routes = tm_->routes;
  reader.captured =
      routes.history() == archive_.history ? archive_.places.at(number(routes.head())) : 0;
  if (reader.bound > 0us) {
    reader.level = consistency::weak;
    read.staleness = reader.seen.under(
        use_ == staleness::doubling_the_bound ? 2 * reader.bound : reader.bound, now_);
  }
  if (reader.bound > 0us) read.least = reader.seen.least();
  reader.was_handed = {};
  const client& giver = clients_[random_.below(client_count)];
  if (!giver.knows_own_last_write || !random_.percent(15)) return;
  reader.was_handed = giver.own_writes;
  if (use_ != staleness::ignoring_tsids) read.least = std::max(read.least, giver.own_last_write);
  ++totals_.handed_over_tsids;
}

void simulation::check_freshness(client& reader, const contents& shown) {
  const cells read = read_cells(with_views(reader.query, shown[schema_cell]));
  const std::string_view database = reader.replica ? "a replica" : "the primary";
  require_seen(shown, reader.was_handed, read, "a TSID that was handed over", database);
  if (reader.bound > 0us) {
    require_seen(shown, reader.own_writes, read, "own writes", database);
    require_seen(shown, reader.has_seen, read, "never back on a connection", database);
    check_bound(reader, shown, read);
  }
  for (std::size_t cell = 0; cell < cell_count; ++cell) {
    if (!read[cell] || reader.has_seen[cell] >= shown[cell]) continue;
    const log_entry& commit = primary_.at(shown[cell]);
    // No mark keeps a replica from showing a direct write before the primary does.
    if (commit.protected_by_mark || (reader.replica && commit.visible)) {
      owe(reader.has_seen, commit.written, shown[cell]);
    }
  }
  if (reader.replica && reader.awaits_refresh) ++totals_.reads_after_refresh;
  if (use_ == staleness::forgetting_reads) return;
  if (reader.replica) return reader.seen.on_replica(reader.expected, now_);
  reader.seen.on_primary();
  reader.seen.on_primary_done(now_);
}

// A commit's age counts from when the primary showed it, which the router never learns.
void simulation::check_bound(const client& reader, const contents& shown, const cells& read) {
  bool is_stale = false;
  for (std::size_t cell = 0; cell < cell_count; ++cell) {
    if (!read[cell]) continue;
    for (std::size_t place = shown[cell] + 1; place <= primary_.shown()[cell]; ++place) {
      const log_entry& missed = primary_.at(place);
      if (!missed.written[cell] || shown_at_.at(place) > reader.asked) continue;
      is_stale = true;
      const bool is_covered = missed.protected_by_mark || place <= reader.captured ||
                              place == reader.owed.acknowledged[cell];
      if (!is_covered || reader.asked - shown_at_[place] <= reader.bound) continue;
      throw violation(fmt::format("the bound: a read under {} us missed commit {}, {} us old",
                                  reader.bound.count(), place,
                                  (reader.asked - shown_at_[place]) / 1us));
    }
  }
  ++totals_.bounded_reads;
  if (is_stale) ++totals_.stale_reads;
}

void simulation::tick() {
  if (use_ == staleness::unused) return;
  shown_at_.resize(primary_.end() + 1, time_point::max());
  for (std::size_t place = first_unshown_; place < shown_at_.size(); ++place) {
    if (!primary_.at(place).visible) continue;
    shown_at_[place] = std::min(shown_at_[place], now_);
    if (place == first_unshown_) ++first_unshown_;
  }
  now_ += 10us;
}

void simulation::schedule_lazy_replicas() {
  tm_->commits.ask_for_refreshes(tm_->routes.replicas(), tm_->lazy);
  tm_->reads.ask_for_refreshes(tm_->lazy);
  tm_->lazy.advance(tm_->routes, now_);
}

}  // namespace hihooi::routing::model
