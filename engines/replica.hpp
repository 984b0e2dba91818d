#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "config/failure.hpp"
#include "engines/primary.hpp"

namespace hihooi::engines {

/// The progress row of a replica, which changes in the same transaction as its data.
struct replica_position {
  history_id history{};
  epoch leader{};
  tsid applied{};
};

struct replica_contents {
  enum class kind {
    empty,
    foreign,     ///< It holds something that hihooi did not put there; `example` names it.
    unfinished,  ///< A seeding began and did not end.
    seeded,
  };
  kind what = kind::empty;
  std::string example;
  std::string cluster_id;     ///< If unfinished or seeded.
  replica_position position;  ///< If seeded.
};

struct seed_progress {
  std::string step;  ///< Such as "copying public.orders".
  std::uint64_t bytes_done = 0;
  std::uint64_t bytes_total = 0;  ///< An estimate.
};

/// Gives the next bytes of a seed, cut anywhere, and none after the last. It may throw failure.
using seed_source = std::function<std::string()>;
using seed_listener = std::function<void(const seed_progress&)>;

/// hihooi's own connection to a replica, for all but applying.
class replica {
 public:
  virtual ~replica() = default;

  /// Changes nothing. Throws a failure with the cause and the fix if this database could never
  /// be a replica, whatever it holds.
  virtual replica_contents inspect() = 0;

  /// Replaces all that it holds by a seed, and leaves it `unfinished`. Refuses, untouched, one
  /// that is `foreign` or belongs to another cluster. It calls `report` just before its first
  /// change, and gives up if that throws.
  virtual void seed(const seed_source& source, const seed_listener& report) = 0;

  /// Makes it `seeded`, durably.
  virtual void finish_seed(const replica_position& position) = 0;

  /// Stores the incarnation that clients' connections will find, and returns the stored position
  /// once no earlier applier can still commit.
  virtual replica_position claim(incarnation mine) = 0;

  /// Makes all that is applied survive a crash, and returns how far that is. Throws `unreachable`
  /// if the claim no longer holds.
  virtual tsid make_durable() = 0;

  virtual routing::object_ids load_object_ids() = 0;

  /// Tables whose rows are tied together by more than their key, as by a second unique index.
  virtual std::vector<table_id> ordered_tables() = 0;
};

/// An applier waited too long for a lock that another applier may hold.
class apply_blocked : public failure {
 public:
  using failure::failure;
};

/// One connection that applies changes. After any error, the open transaction is rolled back.
class applier {
 public:
  virtual ~applier() = default;

  /// How many appliers can usefully hold open transactions on this database at once.
  virtual std::size_t max_parallel() const = 0;

  /// Applies the changes, in a transaction that it opens if none is open. The result is as if
  /// they ran in order; no trigger or cascade fires. Throws failure if a change does not find
  /// exactly its row: the replica has diverged. Unless `alone`, it throws apply_blocked where it
  /// would wait long for a lock.
  virtual void apply(std::span<const buffer::tstate_part> parts, bool alone) = 0;

  /// Commits the changes and the position together. Fails unless the stored position is
  /// `previous`, of the same history, and of no later epoch.
  virtual void commit(tsid previous, const replica_position& position) = 0;

  virtual void rollback() = 0;

  /// Says that another applier has changed the schema.
  virtual void forget_schema() = 0;
};

}  // namespace hihooi::engines
