#pragma once

#include <absl/container/flat_hash_map.h>

#include <optional>
#include <vector>

#include "routing/lazy_apply.hpp"
#include "routing/router.hpp"

// Sessions' requests that wait for the router's state to change, each until a deadline.
namespace hihooi::routing {

struct commit_waiter {
  session_id session{};
  commit_token token{};
  std::size_t replicas = 0;  ///< How many must have applied it.
  bool all_serving = false;  ///< Whether every serving replica must have, too.
  time_point deadline;
  bool is_in_doubt = false;  ///< The primary has not said that it committed.
};

struct commit_answer {
  session_id session{};
  commit_token token{};
  commit_fate fate = commit_fate::committed;
  std::optional<tsid> id;  ///< Set if it is committed and in the archive.
  bool timed_out = false;  ///< It is committed, and has not come as far as was asked.
};

/// Commits whose clients have not had their answer. A client waits for one at a time.
class commit_waiters {
 public:
  void add(const commit_waiter& waiter) { unsettled_[waiter.token] = waiter; }

  /// These replicas are not among a waiter's `replicas`, even one's that waits already.
  void set_uncounted(replica_mask slots) { uncounted_ = slots; }

  /// It takes the router's settled commits.
  std::vector<commit_answer> take_ready(router& routes);

  /// One that the archive may lack is acknowledged in the router, or once that is sealed, unknown.
  std::vector<commit_answer> take_expired(router& routes, time_point now);

  /// Another database is the primary. It has the sealed archive's TStates up to `inherited` and
  /// nothing that the archive lacks, or nobody knows what it has. Call `take_ready` first.
  std::vector<commit_answer> take_all(const router& routes, std::optional<tsid> inherited);

  /// Has lazy replicas apply the commits that cannot be answered without them.
  void ask_for_refreshes(const replica_set& replicas, lazy_apply& lazy) const;

  bool empty() const { return unsettled_.empty() && replicating_.empty(); }
  bool awaits_replicas() const { return !replicating_.empty(); }

 private:
  struct replicating {
    commit_waiter waiter;
    tsid id{};
  };

  bool is_replicated(const commit_waiter& waiter, tsid id, const replica_set& replicas) const;
  commit_answer success(const commit_waiter& waiter, std::optional<tsid> id,
                        const replica_set& replicas) const;
  commit_answer late_answer(const commit_waiter& waiter, std::optional<tsid> id,
                            router& routes) const;

  replica_mask uncounted_ = 0;
  absl::flat_hash_map<commit_token, commit_waiter> unsettled_;
  std::vector<replicating> replicating_;
};

struct read_waiter {
  session_id session{};
  std::uint64_t request_id = 0;
  read_request read;
  time_point deadline;
  time_point asked = time_point::max();  ///< Its bound counts back from here.
};

struct read_answer {
  session_id session{};
  std::uint64_t request_id = 0;
  routing::route route;
};

/// Reads that wait for a replica. Each waits for the commits that were in flight when it came and
/// for no later ones, so a steady stream of writes cannot starve it.
class read_waiters {
 public:
  /// Past this many, a read does not wait.
  static constexpr std::size_t capacity = 20'000;

  /// The route, if it is fresh already or waiting cannot help.
  std::optional<route> add(read_waiter waiter, const router& routes);

  std::vector<read_answer> take_ready(const router& routes, time_point now);

  /// Has lazy replicas apply what the reads lacked at the last `take_ready`, even those that it
  /// answered.
  void ask_for_refreshes(lazy_apply& lazy) const;

  /// `time_point::max()` if none waits.
  time_point next_deadline() const { return next_deadline_; }

 private:
  struct entry {
    read_waiter waiter;
    mark_number last_mark{};
    std::optional<tsid> needed;  ///< Fixed once the marks up to `last_mark` have settled.
  };

  static route advance(entry& waiting, const router& routes);

  std::vector<entry> entries_;
  std::vector<std::pair<replica_mask, tsid>> refreshes_;
  time_point next_deadline_ = time_point::max();
};

}  // namespace hihooi::routing
