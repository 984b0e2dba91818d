#pragma once

#include <memory>
#include <string>
#include <vector>

#include "engines/engine.hpp"
#include "engines/seed_stream.hpp"
#include "tests/unit/engines/postgresql/servers.hpp"

namespace hihooi::engines::postgresql::testing {

/// A primary and a replica, with the least of a TM and an extractor between them.
class replicated_pair {
 public:
  explicit replicated_pair(server replica_server = server::second,
                           const std::string& create_options = "");

  /// Starts capture, and seeds the replica.
  void attach();
  void seed();

  /// What the stream gives for the commits so far.
  std::vector<captured> capture();

  /// Applies the commits so far, in batches that end only at schema changes.
  void catch_up();

  /// Requires equal rows and equal definitions.
  void require_exact();

  test_database primary_database;
  test_database replica_database;
  std::shared_ptr<const engine> primary_engine;
  std::shared_ptr<const engine> replica_engine;
  std::unique_ptr<primary> primary_side;
  std::unique_ptr<replica> replica_side;
  std::unique_ptr<change_stream> stream;
  std::unique_ptr<applier> writer;
  replica_position position;

 private:
  source_position seeded_to_{};
  source_position reached_{};
};

}  // namespace hihooi::engines::postgresql::testing
