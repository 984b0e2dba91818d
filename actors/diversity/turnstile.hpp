#pragma once

#include <absl/container/flat_hash_set.h>

#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <vector>

#include "routing/identifiers.hpp"

namespace hihooi::actors {

/// Keeps commits and the beginnings of compared transactions apart, so that both sides take their
/// snapshots between the same two commits. They pass in groups, by turns. Thread-safe.
class turnstile {
 public:
  enum class party {
    commit,  ///< It holds its turn until its writes are marked as committing.
    begin,   ///< It waits for the marks to end and for the twin, and then takes both snapshots.
  };

  class turn {
   public:
    /// `on_change` is called from any thread, under the turnstile's lock.
    turn(turnstile& place, party who, std::function<void()> on_change);
    ~turn();
    turn(const turn&) = delete;
    turn& operator=(const turn&) = delete;

    bool has_come();

    /// For a commit that has waited too long. Unless `at_any_cost`, it fails while snapshots are
    /// being taken.
    bool force(bool at_any_cost);

    /// For a beginning whose turn has come. False if a commit has forced its way since.
    bool start_snapshots();
    bool is_undisturbed() const;

   private:
    friend class turnstile;

    turnstile& place_;
    party who_;
    std::function<void()> on_change_;
    bool is_admitted_ = false;
    std::optional<std::uint64_t> forced_before_;
  };

  /// Remembers that the commit of this TSID has had a turn, as one made elsewhere has not.
  void note_passed(tsid id);
  bool has_passed(tsid id) const;

 private:
  static constexpr std::size_t remembered_commits = 1 << 16;

  void admit_commit(turn& commit);
  void next_round();

  mutable std::mutex mutex_;
  absl::flat_hash_set<turn*> waiting_commits_;
  absl::flat_hash_set<turn*> waiting_begins_;
  absl::flat_hash_set<turn*> begins_;
  std::size_t commits_ = 0;
  std::uint64_t forced_ = 0;
  bool is_taking_snapshots_ = false;
  std::vector<tsid> passed_ = std::vector<tsid>(remembered_commits);
};

}  // namespace hihooi::actors
