#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <string>

#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/statements/journal_entry.hpp"

namespace hihooi::engines::postgresql::statements {

/// The commits that capture has delivered, and whose numbers the primary may not have flushed yet.
/// To wait for that would double a commit's time. This outlives a stream, so that the next one can
/// give those numbers again after the primary has crashed.
class recent_numbers {
 public:
  /// Takes the last entry of a commit.
  void add(const journal_entry& entry);

  /// The primary has flushed all that it has numbered, or the history has ended.
  void clear();

  /// Numbers the commits after `kept` up to `archived` as before. If it does not know them, or the
  /// primary has lost one, it changes nothing and returns false.
  bool restore(connection& primary, std::uint64_t kept, std::uint64_t archived) const;

 private:
  mutable std::mutex mutex_;
  std::map<std::uint64_t, std::string> commits_;  ///< As hihooi.commit_name() has them.
};

}  // namespace hihooi::engines::postgresql::statements
