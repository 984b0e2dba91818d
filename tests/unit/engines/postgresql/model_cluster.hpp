#pragma once

#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "engines/engine.hpp"
#include "tests/unit/engines/postgresql/servers.hpp"

namespace hihooi::engines::postgresql::testing {

/// A database that may be a primary or a replica in turn.
struct member {
  explicit member(server where);

  result run(const std::string& sql) const;
  std::string text(const std::string& sql) const { return run(sql).text(); }
  std::unique_ptr<succession> steward() const { return database->open_succession({}); }

  test_database storage;
  std::shared_ptr<const engine> database;
  replica_position position;
};

/// Databases, with the least of a TM, an archive and extractors between them.
class model_cluster {
 public:
  /// The first is the primary.
  explicit model_cluster(const std::vector<server>& servers);

  member& operator[](std::size_t index) { return members_.at(index); }

  /// Starts capture, and seeds the others.
  void attach();
  void seed(std::size_t index);

  /// Resumes capture after the archive.
  void capture_on(std::size_t index);

  /// Archives the commits so far, and returns how many TStates that makes.
  std::size_t archive();

  /// As the TM does once a second.
  void survey();

  /// Archives the commits so far, and applies them to these.
  void catch_up(const std::vector<std::size_t>& replicas);

  /// Applies only what is archived.
  void apply(std::size_t index);

  /// Promotes it with what is archived, as if the primary had died.
  void fail_over(std::size_t successor);

  /// Leaves the old primary a replica.
  void switch_over(std::size_t successor);

  /// Requires the primary's rows of it.
  void require_exact(std::size_t index);

  std::unique_ptr<change_stream> stream;
  resume_point tail;
  std::vector<std::vector<buffer::tstate_part>> tstates;

 private:
  std::deque<member> members_;
  std::size_t primary_ = 0;
};

}  // namespace hihooi::engines::postgresql::testing
