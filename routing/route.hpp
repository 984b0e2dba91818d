#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "routing/access_set.hpp"

namespace hihooi::routing {

/// The values of `hihooi.consistency`.
enum class consistency { strong, weak, session, rsi_pc, one_copy_serializable };

enum class replica_state { seeding, serving, paused, repairing, down, failed };

/// The name that `status` shows.
std::string_view name_of(replica_state state);

/// A replica's place in the cluster view, and its bit in a `replica_mask`.
using replica_slot = std::size_t;
using replica_mask = std::uint64_t;
inline constexpr std::size_t max_replicas = 64;

constexpr replica_mask bit_of(replica_slot slot) {
  return replica_mask{1} << slot;
}

/// How stale a read may be. A session tells only how long ago things happened, and the TM turns
/// that into times on its own clock.
struct staleness_bound {
  static constexpr std::uint64_t never = UINT64_MAX;

  std::uint64_t max_us = 0;  ///< With 0 the level decides, and the other fields have no meaning.
  /// The connection may have written or seen any commit that is older than this.
  std::uint64_t since_seen_us = never;
  /// Where it has read since, and how long ago. That replica still has all that it showed.
  incarnation last_replica{};
  std::uint64_t since_last_replica_us = never;
};

/// What a session wants to read.
struct read_request {
  access_set reads;  ///< `everything` for a snapshot, whose later reads are unknown.
  catalog_version analysed_under{};
  consistency level = consistency::strong;
  tsid own_last_write{};  ///< Counts at level `session`, and under a bound.
  staleness_bound staleness;
  tsid least{};                               ///< `hihooi.min_tsid`
  replica_mask candidates = ~replica_mask{};  ///< No other replica is chosen or refreshed for it.

  bool is_bounded() const { return staleness.max_us != 0; }
};

enum class verdict {
  fresh,             ///< Some replica may serve it.
  lagging,           ///< No replica has the TSID that it needs.
  committing,        ///< A commit in flight writes what it reads.
  no_replica,        ///< None is serving or paused.
  catalog_outdated,  ///< The schema changed after the analysis.
  not_ready,         ///< The TM has not yet seen the end of the primary's log.
};

/// The router's answer. `needed` is the last commit that may have changed what is read; it has a
/// meaning when the verdict is `fresh`, `lagging` or `no_replica`.
struct route {
  verdict why = verdict::not_ready;
  tsid needed{};
  replica_mask fresh = 0;
  std::uint64_t view = 0;  ///< The cluster view whose slots and incarnations `fresh` refers to.
  tsid head{};             ///< The last commit in the log, wherever `needed` has a meaning.

  // Under a bound, when it is `fresh`.
  replica_mask stale = 0;  ///< Those of `fresh` that only the bound lets serve it.
  tsid applied{};          ///< All of `fresh` have this TSID.

  // When it is `lagging` or `committing`.
  replica_mask refreshable = 0;  ///< The lazy replicas that a wait would refresh.
  bool is_worth_a_wait = false;  ///< Even for a read that is no snapshot, at any level.
};

/// Whether `needed` and `head` have a meaning.
inline bool is_decided(const route& answer) {
  return answer.why == verdict::fresh || answer.why == verdict::lagging ||
         answer.why == verdict::no_replica;
}

/// Whether, by a route at level `strong`, no commit after `id` has touched what is read.
inline bool is_unchanged_since(const route& answer, tsid id) {
  return is_decided(answer) && answer.needed <= id;
}

/// What a transaction is about to commit, as far as its SQL tells.
struct predicted_writes {
  access_set writes;
  catalog_version analysed_under{};
};

/// What a session learned of a commit that it marked.
enum class commit_outcome {
  committed,      ///< The token is in the primary's log.
  nothing,        ///< It rolled back, or had written nothing.
  without_token,  ///< Statements ended that may have committed on their own.
  in_doubt,       ///< The connection broke before the answer; the backend may still commit.
};

/// What the TM knows of a commit when it answers.
enum class commit_fate {
  committed,
  rolled_back,  ///< It is not in the log and never will be, or the next primary lacks it.
  unknown,
};

}  // namespace hihooi::routing
