#pragma once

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

  /// A replica has run one of its statements, which the primary has not seen.
  void on_read_elsewhere() { progress_.has_read_elsewhere = in_block_; }

  /// Whether the primary would wrongly allow a change of isolation, believing no query has run.
  bool owes_snapshot() const { return progress_.has_read_elsewhere && !has_snapshot() && !failed_; }

  /// The primary has confirmed a COMMIT in the middle of a batch.
  void on_committed() { progress_ = {}; }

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

  /// Set while a replica holds this read-only transaction's snapshot, and after. The replica's and
  /// the primary's snapshots both hold every commit up to `shared`.
  struct twin_snapshots {
    tsid shared{};
    catalog_version version{};
    bool are_equal = false;  ///< Nothing committed while they were taken.
  };
  const std::optional<twin_snapshots>& twins() const { return progress_.twins; }
  void set_twins(twin_snapshots twins) { progress_.twins = twins; }

 private:
  void on_control(const routing::statement_facts& facts, modes defaults);

  struct progress {
    routing::predicted_writes predicted;
    std::optional<twin_snapshots> twins;
    bool has_written = false;
    bool has_snapshot = false;
    bool has_read_elsewhere = false;
    bool changed_schema = false;
    bool writes_during_commit = false;
    bool waits_for_all_replicas = false;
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
