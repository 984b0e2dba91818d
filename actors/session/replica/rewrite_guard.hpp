#pragma once

#include <memory>
#include <set>
#include <string>
#include <vector>

#include "engines/wire/messages.hpp"
#include "routing/access_set.hpp"
#include "routing/catalog.hpp"

namespace hihooi::actors {

/// Keeps a snapshot that spans several databases from seeing a table as full on one and, after a
/// TRUNCATE or a rewrite, as empty on another. One server prevents that by the reader's lock, which
/// here is only where the reader has been.
///
/// With a full replica it guards the tables that have been read there, and the rest behave as on
/// one server. With partial ones it guards all. Each query is empty if there is nothing to check,
/// and otherwise gives a row if the statement must not be answered.
class rewrite_guard {
 public:
  rewrite_guard() = default;

  /// `schema` is the snapshot's.
  explicit rewrite_guard(std::shared_ptr<const routing::catalog> schema);

  void on_group() { is_group_ = true; }
  void on_replica_read(const routing::access_set& reads);

  /// The replica has gone back to its savepoint, and so given up its locks.
  void on_replica_error() { has_lost_locks_ = true; }

  /// For the replica that has just run a statement.
  std::string query_after(const routing::access_set& reads) const;

  /// For the primary, which is about to. With `may_read_more`, not all that it reads is known.
  std::string query_before(const routing::access_set& reads, bool may_read_more) const;

 private:
  std::vector<routing::qualified_name> guarded(const routing::access_set& reads,
                                               bool may_read_more) const;

  std::shared_ptr<const routing::catalog> schema_;  ///< Null if the engine needs no guard.
  std::set<table_id> read_;
  bool is_group_ = false;
  bool has_lost_locks_ = false;
};

wire::report rewritten_since_snapshot();

}  // namespace hihooi::actors
