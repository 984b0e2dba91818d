#pragma once

#include <absl/container/flat_hash_map.h>

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "routing/committing_set.hpp"
#include "routing/route.hpp"
#include "routing/token_memory.hpp"

namespace hihooi::routing {

using time_point = std::chrono::steady_clock::time_point;

/// The TM's number for one link to a session actor.
enum class session_id : std::uint64_t {};

/// Counts the marks that name some write, in the order in which they were made.
enum class mark_number : std::uint64_t {};

/// Who sends a commit.
struct mark_owner {
  session_id session{};
  std::uint32_t backend_id = 0;               ///< 0 if unknown.
  time_point not_before = time_point::min();  ///< The commit is sent no sooner.
};

/// A mark has ended: whatever it committed is in the archive, and a replica at `id` has it.
struct settled_commit {
  commit_token token{};
  tsid id{};
  commit_fate fate = commit_fate::committed;
};

/// Follows each commit from its mark until the freshness index knows what it wrote and the primary
/// shows it. The token and the session's report may come in either order.
class commit_ledger {
 public:
  /// A committed token that takes longer may have been lost in a gap of capture; a fence decides.
  static constexpr std::chrono::seconds token_patience{1};
  /// How long after its token a commit in doubt may still be invisible on the primary.
  static constexpr std::chrono::seconds visibility_patience{2};
  /// How long a backend is given to commit or end, if its session has gone or nobody can name it.
  static constexpr std::chrono::seconds orphan_patience{60};
  /// Past this many marks, finished commits share one mark of everything.
  static constexpr std::size_t default_capacity = 100'000;

  explicit commit_ledger(std::size_t capacity = default_capacity)
      : capacity_(capacity), unclaimed_(capacity) {}

  /// For a commit that has not been sent yet. Marking a token again widens its mark.
  void mark(commit_token token, access_set writes, mark_owner owner);

  /// For one that was marked at an earlier TM or over an earlier link, and may have been sent.
  /// If it is new here, any TState may be its own, so all are held until it must be visible.
  void restore(commit_token token, access_set writes, mark_owner owner, time_point now);

  /// Makes every mark one of everything, since the schema behind the predictions has changed.
  void widen_all();

  /// The token has come in the TState `id` or, if not `has_tstate`, after it with no changes.
  void logged(commit_token token, tsid id, bool has_tstate, time_point now);

  /// Tokens may have gone by unseen, and the archive is sure to have only the TStates up to `kept`.
  void log_was_interrupted(tsid kept);

  /// No more tokens and fences will come.
  void seal();

  void report(commit_token token, commit_outcome outcome, std::uint32_t backend_id, tsid head,
              time_point now);

  /// Its client has been told of success, whether or not the archive has it.
  void acknowledge(commit_token token);

  /// The session will report no more, unless it restores its marks.
  void abandon(session_id owner, time_point now);

  /// The session is back, and has reported each mark that it did not restore. Those reports are
  /// lost.
  void reports_were_lost(session_id owner);

  void backend_ended(std::uint32_t backend_id);

  /// Ends the waits whose patience has run out.
  void expire(time_point now);

  /// A fence settles the marks whose commits had ended when it began.
  bool needs_fence() const { return needs_fence_; }
  void fence_begun();
  void fence_reached(tsid head);

  std::vector<settled_commit> take_settled() { return std::exchange(settled_, {}); }

  bool affects(const access_set& reads) const { return overflow_ || committing_.affects(reads); }

  /// Whether a commit in flight may have been sent at or before `time`.
  bool has_mark_as_old_as(time_point time) const {
    return overflow_ || (!open_marks_.empty() && open_marks_.begin()->second <= time);
  }

  /// None unless the token was marked here before its commit was sent.
  std::optional<time_point> marked_at(commit_token token) const;

  /// Null if the token is not marked. Valid until the next change.
  const access_set* prediction(commit_token token) const;

  /// Where the archive has a commit that is still marked, if that is known.
  std::optional<tsid> archived_at(commit_token token) const;

  /// Whether the archive is sure to lack a commit that is still marked.
  bool is_missing(commit_token token) const;

  /// How many acknowledged commits the archive may lack. An overflow counts as one.
  std::size_t unarchived() const;

  /// The first TState that the primary may not show yet.
  std::optional<tsid> first_held() const;

  mark_number last_mark() const { return last_mark_; }
  bool has_settled_up_to(mark_number mark) const;

  std::vector<std::uint32_t> doubted_backends() const;
  std::size_t size() const { return entries_.size() + (overflow_ ? 1 : 0); }

 private:
  enum class stage { unreported, awaiting_token, in_doubt, needs_fence, fencing };

  struct entry {
    access_set writes;
    mark_number place{};  ///< 0 while `writes` is empty.
    mark_owner owner;
    time_point marked_at = time_point::min();
    stage at = stage::unreported;
    std::optional<commit_outcome> outcome;  ///< As reported.
    time_point since;                       ///< The later of its report and its token.
    bool is_witnessed = false;              ///< Its token cannot have gone by unseen.
    bool was_logged = false;
    bool backend_has_ended = false;
    bool report_was_lost = false;
    bool is_acknowledged = false;
    std::optional<tsid> archived;
    std::optional<tsid> held;
    std::optional<time_point> holds_all_since;
  };

  using entry_map = absl::flat_hash_map<commit_token, entry>;

  static bool is_in_doubt(const entry& mark);
  static commit_fate fate_of(const entry& mark);

  std::pair<entry_map::iterator, bool> find_or_add(commit_token token);
  void claim(entry& mark, access_set writes, mark_owner owner);
  void widen(entry& mark, access_set more);
  void let_go(entry& mark);
  void stop_holding_all(entry& mark);
  void await_fence(entry& mark);
  void settle(entry_map::iterator mark, tsid id);
  void erase(entry_map::iterator mark);

  std::size_t capacity_;
  entry_map entries_;
  token_memory unclaimed_;  ///< Logged, and their sessions may still ask what became of them.
  committing_set committing_;
  mark_number last_mark_{};
  /// Each with the earliest `marked_at` of itself and those after it.
  std::map<mark_number, time_point> open_marks_;
  std::multiset<tsid> held_;
  std::size_t holding_all_ = 0;
  std::optional<stage> overflow_;
  bool needs_fence_ = false;
  bool is_sealed_ = false;
  std::vector<settled_commit> settled_;
};

}  // namespace hihooi::routing
