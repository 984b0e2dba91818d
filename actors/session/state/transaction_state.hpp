#pragma once

#include <chrono>
#include <optional>

#include "engines/client_access.hpp"
#include "routing/route.hpp"
#include "routing/sql/statement_facts.hpp"

namespace hihooi::actors {

/// A client's transaction on the primary: whether one is open, its modes, and what it has written.
///
/// It runs ahead of the primary, as statements are sent. An error makes the primary skip the rest
/// of a batch, so what it has written is forgotten only on the primary's word.
class transaction_state {
 public:
  struct modes {
    routing::isolation isolation = routing::isolation::read_committed;
    bool read_only = false;
  };

  /// Notes a statement as it is sent. `defaults` are the session's.
  void on_statement(const routing::statement_facts& facts, const routing::access_set& writes,
                    catalog_version analysed_under, modes defaults);

  /// The primary has parsed or run something that fixes the transaction's snapshot.
  void on_snapshot_taken() { progress_.has_snapshot = true; }

  /// With the catalog's version before each request and commit. If the schema has changed since a
  /// statement was analysed, that statement may have done anything.
  void on_catalog(catalog_version current);

  /// A replica has run one of its statements, which the primary has not seen.
  void on_read_elsewhere() { progress_.has_read_elsewhere = in_block_; }

  /// Whether the primary would wrongly allow a change of isolation, believing no query has run.
  bool owes_snapshot() const { return progress_.has_read_elsewhere && !has_snapshot() && !failed_; }

  /// The primary has confirmed a COMMIT or a ROLLBACK in the middle of a batch.
  void on_ended() { progress_ = {}; }

  /// With the status of a ReadyForQuery.
  void on_ready(char status);

  /// As of the last ReadyForQuery.
  char status() const { return status_; }

  bool in_block() const { return in_block_; }
  bool is_failed() const { return failed_; }
  modes current_modes() const { return modes_; }
  bool has_snapshot() const { return progress_.has_snapshot; }

  /// We have lost track of its modes or of where it began.
  bool is_uncertain() const { return progress_.uncertain; }

  bool changed_schema() const { return progress_.changed_schema; }

  /// Whether a commit now could make writes visible.
  bool needs_marker() const { return uncommitted_ && !failed_; }
  bool has_written() const { return progress_.has_written; }
  const routing::predicted_writes& predicted() const { return progress_.predicted; }
  engines::client_access::commit_kind marker_kind() const;

  /// It has asked for level 1sr by itself.
  bool waits_for_all_replicas() const { return progress_.waits_for_all_replicas; }
  void wait_for_all_replicas() { progress_.waits_for_all_replicas = true; }

  /// Whose snapshot is the transaction's true one. Under a staleness bound it is `either`, until a
  /// statement reads something on which the two may differ.
  enum class true_snapshot { primary, either, replica };

  /// Set once a replica has taken a snapshot beside the primary's. Both hold every commit up to
  /// `shared`.
  struct dual_snapshots {
    tsid shared{};
    catalog_version version{};
    bool are_equal = false;  ///< Nothing committed while they were taken.
    true_snapshot truth = true_snapshot::primary;
    std::chrono::milliseconds bound{};
  };
  const std::optional<dual_snapshots>& snapshots() const { return progress_.snapshots; }
  void set_snapshots(dual_snapshots snapshots) { progress_.snapshots = snapshots; }
  void choose_snapshot(true_snapshot truth) { progress_.snapshots->truth = truth; }
  bool reads_snapshot(true_snapshot truth) const {
    return snapshots() && snapshots()->truth == truth;
  }

  /// The primary holds an unnamed portal that has not run to its end.
  bool has_unfinished_portal() const { return progress_.has_unfinished_portal; }
  void set_unfinished_portal(bool is_there) { progress_.has_unfinished_portal = is_there; }

 private:
  void on_control(const routing::statement_facts& facts, modes defaults);

  struct progress {
    routing::predicted_writes predicted;
    std::optional<dual_snapshots> snapshots;
    bool has_run_on_primary = false;
    bool has_written = false;
    bool has_snapshot = false;
    bool has_read_elsewhere = false;
    bool changed_schema = false;
    bool writes_during_commit = false;
    bool waits_for_all_replicas = false;
    bool has_unfinished_portal = false;
    bool uncertain = false;
  };

  progress progress_;
  modes modes_;
  char status_ = 'I';
  bool in_block_ = false;
  bool failed_ = false;
  bool uncommitted_ = false;
  bool just_ended_ = false;  ///< The last statement sent was a COMMIT or a ROLLBACK.
};

}  // namespace hihooi::actors
