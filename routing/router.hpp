#pragma once

#include <optional>
#include <vector>

#include "routing/commit_clock.hpp"
#include "routing/commit_ledger.hpp"
#include "routing/freshness_index.hpp"
#include "routing/replica_set.hpp"

namespace hihooi::routing {

/// A transaction from the primary's log that the archive has.
struct logged_commit {
  tsid id{};          ///< 0 if it changed nothing that is replicated, and only carries tokens.
  access_set writes;  ///< Exact rows with all columns; everything for a schema change.
  std::vector<table_id> reshaped;  ///< Tables with more than updates that keep the key. Sorted.
  std::vector<commit_token> tokens;
};

/// Counts fences. A fence is a position at or past every commit that had finished when it began.
enum class fence_number : std::uint64_t {};

/// Whether reads at this level must see the commits of other connections.
bool is_strong(consistency level);

/// The TM's decisions: where a read may run, and how far replicas may apply. Events go in, and the
/// `begin_*` and `take_*` functions hand out the work that follows. Not thread-safe.
class router {
 public:
  /// How long after its arrival a schema change with no mark may be invisible on the primary. A
  /// load that a change overtook is repeated no sooner, so a migration does not race the loads.
  static constexpr std::chrono::milliseconds catalog_load_delay{100};

  /// Views and catalog versions count on from `base`, which must be far from any other router's.
  router(std::size_t index_rows, std::uint64_t base,
         std::size_t marks = commit_ledger::default_capacity)
      : index_(index_rows), ledger_(marks), view_(base + 1), version_{base + 1} {}

  // Reads

  /// A bound counts back from `asked`. Without that, every commit is older than the bound.
  routing::route route(const read_request& read, time_point asked = time_point::max()) const;

  /// What `read` needs at its level if the commits in flight do not count.
  tsid needed(const read_request& read) const;

  /// Routes `read` to the replicas that have `needed`, whatever is in flight.
  routing::route route_at(const read_request& read, tsid needed) const;

  /// While this is set nothing is routed, since sessions may have marks to restore.
  void await_sessions(bool awaits) { awaits_sessions_ = awaits; }

  // Commits through hihooi

  void mark(commit_token token, predicted_writes predicted, mark_owner owner);
  void restore(commit_token token, predicted_writes predicted, mark_owner owner, time_point now);
  void acknowledge(commit_token token) { ledger_.acknowledge(token); }
  void report(commit_token token, commit_outcome outcome, std::uint32_t backend_id, time_point now);
  void session_ended(session_id owner, time_point now) { ledger_.abandon(owner, now); }
  void session_returned(session_id former) { ledger_.reports_were_lost(former); }
  void backend_ended(std::uint32_t backend_id) { ledger_.backend_ended(backend_id); }
  void expire(time_point now) { ledger_.expire(now); }
  std::vector<settled_commit> take_settled() { return ledger_.take_settled(); }
  const commit_ledger& ledger() const { return ledger_; }

  // The log

  /// Capture resumes after the TState `last`. Nothing is routed until a fence is reached.
  void capture_started(history_id history, tsid last, source_position position);
  void capture_stopped();

  /// The next commits in order. With them, the archive has every commit up to `position`.
  void archived(std::vector<logged_commit> commits, source_position position, time_point now);

  /// Capture has stopped for good. Nothing is routed any more, and all is released.
  void seal();

  /// Where the archive ends, once sealed. That need not be where the router last saw it end.
  void sealed_at(history_id history, tsid last);
  bool is_sealed() const { return is_sealed_; }

  history_id history() const { return history_; }
  tsid head() const { return head_; }

  /// The last change of schema. Every read needs it.
  tsid floor() const { return index_.floor(); }

  /// Replicas may apply up to here: the primary shows all of it.
  tsid released() const;

  /// Whether a fence has been reached since the last gap, so that no replica can be past `head`,
  /// and the archive has every acknowledged commit that the ledger does not know.
  bool has_seen_end() const { return seen_end_; }

  // Fences, one at a time

  /// Asks for a fence that begins after now.
  fence_number request_fence();
  /// A fence also tells that the commits after it are younger than `now`.
  std::optional<fence_number> begin_fence(time_point now = time_point::min());

  /// Without a position, the fence could not be taken, and another is begun.
  void fence_taken(fence_number fence, std::optional<source_position> position);
  bool has_reached(fence_number fence) const { return reached_ >= fence; }

  // The catalog, one load at a time

  /// The version to pass to `catalog_loaded`, if a load should begin now.
  std::optional<catalog_version> begin_catalog_load(time_point now);

  /// False if the schema has changed again, so that what was loaded must be dropped.
  bool catalog_loaded(catalog_version begun_under);
  /// Has it loaded again, as after a schema change.
  void outdate_catalog();
  void catalog_load_failed() { loading_catalog_ = false; }

  /// It changes both with the schema and with the reload, so that no analysis made in between
  /// passes for current.
  catalog_version version() const { return version_; }
  bool catalog_is_current() const { return catalog_is_current_; }

  // Replicas

  void update_replica(replica_slot slot, const replica_progress& progress);
  const replica_set& replicas() const { return replicas_; }

  /// The number of the cluster view. It changes with the catalog and with any incarnation.
  std::uint64_t view() const { return view_; }
  void change_view() { ++view_; }

  std::size_t indexed_rows() const { return index_.rows(); }

 private:
  std::optional<verdict> refusal(const read_request& read) const;
  routing::route missed(const read_request& read, verdict why, tsid needed) const;
  routing::route route_within_bound(const read_request& read, time_point asked) const;
  void date(const std::vector<logged_commit>& commits);
  access_set trusted_writes(predicted_writes predicted) const;
  void move_head(history_id history, tsid last);
  void sequence(logged_commit& commit, time_point now);
  void narrow_to_predicted_columns(logged_commit& commit) const;
  void set_catalog_current(bool current);
  void check_fence();

  freshness_index index_;
  commit_ledger ledger_;
  replica_set replicas_;
  commit_clock clock_;
  /// No commit that the log has yet to bring was made before this.
  time_point log_is_past_ = time_point::min();
  std::uint64_t view_;
  bool awaits_sessions_ = false;

  bool capturing_ = false;
  bool ready_ = false;
  bool seen_end_ = false;
  bool is_sealed_ = false;
  history_id history_{};
  tsid head_{};
  source_position position_{};

  fence_number requested_{};
  fence_number begun_{};
  fence_number reached_{};
  bool fencing_ = false;
  time_point fence_begun_at_;
  std::optional<source_position> fence_position_;

  catalog_version version_;
  bool catalog_is_current_ = false;
  bool loading_catalog_ = false;
  time_point load_catalog_after_;
};

}  // namespace hihooi::routing
