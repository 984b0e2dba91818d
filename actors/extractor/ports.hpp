#pragma once

#include <cstddef>
#include <vector>

#include "actors/extractor/connections.hpp"
#include "actors/messages.hpp"

namespace hihooi::actors::extractor_role {

/// All that an extractor's plain classes ask of the world. No call waits for the replica or another
/// role: each answer comes later, as the event of `follower` that is named here.
class ports {
 public:
  virtual ~ports() = default;

  /// Answered by `on_probe`. While one is unanswered, another goes over a new connection, and only
  /// the first answer is passed on.
  virtual void probe() = 0;

  /// Answered by `on_keeper`.
  virtual void ask_keeper(keeper_task task) = 0;

  /// Answered by `on_applier`.
  virtual void ask_applier(apply_task task) = 0;

  /// Connects an applier ahead of its first task, which reports any error. Nothing answers it.
  virtual void open_applier(std::size_t connection) = 0;

  /// Interrupts all tasks and closes every connection. `on_closed` follows their last answer; a
  /// probe gets none.
  virtual void close_connections() = 0;

  /// As `transactions_buffer::get`.
  virtual std::vector<buffer::encoded_part> read_buffer(history_id history, tsid first, tsid last,
                                                        std::size_t max_bytes) = 0;

  /// Answered by `on_archive`.
  virtual void read_archive(const read_parts& request) = 0;

  /// Asks the TM for a head that is past every commit so far. Answered by `on_fence` or
  /// `on_fence_failed`.
  virtual void request_fence() = 0;

  /// Answered by `on_seed_ended`.
  virtual void request_seed(const seed_needed& request) = 0;

  virtual void report(const replica_status& status) = 0;
  virtual void report(const replica_objects& objects) = 0;
};

}  // namespace hihooi::actors::extractor_role
