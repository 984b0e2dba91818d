#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <mutex>

#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql {

/// The latest transactions in which capture has seen the schema change. A commit is in the log
/// before the primary shows it, and long before if it waits for a synchronous standby. A catalog
/// that is loaded in between lacks the change.
///
/// Capture's thread and the catalog's share it.
class schema_commits {
 public:
  void add(std::uint32_t xid);

  /// Returns once new snapshots show them all. Throws failure if that takes over a second.
  void await_visible(connection& primary) const;

  /// Whether capture has delivered a user's rows since the last survey.
  std::atomic<bool> is_busy = false;

 private:
  mutable std::mutex mutex_;
  std::deque<std::uint32_t> xids_;
};

}  // namespace hihooi::engines::postgresql
