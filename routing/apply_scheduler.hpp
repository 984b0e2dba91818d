#pragma once

#include <cstddef>
#include <deque>
#include <vector>

#include "routing/access_set.hpp"

namespace hihooi::routing {

/// Consecutive TStates that a replica applies in one transaction.
struct batch {
  tsid first{};
  tsid last{};
  access_set reads;
  access_set writes;
  bool exclusive = false;  ///< No other batch may be open while it is.
};

/// The paper's Algorithm 1: neither writes a cell that the other reads or writes.
bool are_independent(const batch& left, const batch& right);

enum class apply_action { apply, apply_and_commit, commit, roll_back };

/// What one connection is to do next. It gets no other step until this one is reported.
struct apply_step {
  apply_action action = apply_action::apply;
  std::size_t connection = 0;
  tsid first{};  ///< With `last`, the batch.
  tsid last{};
  bool alone = false;  ///< No other batch is open until this one ends, so it may wait for locks.

  bool operator==(const apply_step&) const = default;
};

/// The paper's Algorithm 2, changed so that a replica only ever shows a prefix of the history:
/// independent batches execute in parallel but commit in TSID order, and a batch starts only once
/// all that it depends on has committed.
///
/// Report events, then call `take_steps`. The caller bounds how many batches it submits. After a
/// failed commit or a lost connection, read the replica's position and start a new scheduler.
class apply_scheduler {
 public:
  explicit apply_scheduler(std::size_t connections);

  /// Batches come in TSID order.
  void submit(batch next);

  /// The connection has carried out its step.
  void on_done(std::size_t connection);

  /// The connection could not apply its batch, and has rolled back. The sets may have missed a
  /// dependency, so every open batch is rolled back, and they are all redone one at a time.
  void on_failed(std::size_t connection);

  /// The steps that can start now. A batch prefers the lowest free connection.
  std::vector<apply_step> take_steps();

  /// How many batches are submitted and not yet committed.
  std::size_t size() const { return window_.size(); }

  /// Whether no transaction is open.
  bool idle() const { return open_ == 0; }

 private:
  enum class stage { waiting, applying, applied, committing, rolling_back };

  struct entry {
    batch work;
    tsid depends_on{};  ///< The end of the latest earlier batch that it is not independent of.
    stage now = stage::waiting;
    std::size_t connection = 0;
    bool alone = false;
    bool serial = false;  ///< It was open when a batch failed.
  };

  entry& on(std::size_t connection);
  void close(entry& open);
  std::vector<entry*> startable();
  static apply_step step_of(const entry& open, apply_action action);

  std::deque<entry> window_;
  std::vector<bool> busy_;  ///< By connection.
  std::size_t open_ = 0;
};

}  // namespace hihooi::routing
