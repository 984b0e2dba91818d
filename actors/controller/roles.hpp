#pragma once

#include <map>
#include <string>
#include <vector>

#include "actors/messages.hpp"
#include "engines/replica.hpp"

// What the controller knows of the cluster at one moment.
namespace hihooi::actors {

struct seeding_progress {
  engines::seed_progress copy;         ///< Its step is empty unless a seeding runs or waits to.
  bool from_seed = false;              ///< It loads the stored seed, and leaves the primary alone.
  std::uint64_t seconds_to_serve = 0;  ///< An estimate, catching up included; 0 if unknown.
};

struct replica_record {
  member entry;
  extractor_actor extractor;  ///< Null while none runs.
  std::string absence;        ///< Why none can run, if none can.
  seeding_progress seeding;
  std::string last_repair;  ///< Why it was last seeded again.

  const std::string& name() const { return entry.settings.name; }
};

/// A node that the controller has a link to, or its own.
struct node_record {
  std::string name;
  std::string address;
  std::vector<std::string> offers;  ///< The roles that it was started with,
  std::vector<std::string> runs;    ///< and those that it has now.
  std::string sql_address;          ///< Empty without the session role.
  std::uint64_t revision = 0;       ///< Of the record that it follows.
  std::vector<std::string> troubles;
};

/// A role that is not running, or not within reach, is null.
struct roles {
  cluster_record record;
  archiver_actor archiver;
  tm_actor tm;
  std::map<std::string, session_actor> sessions;  ///< By node and lane.
  std::vector<replica_record> replicas;           ///< In the record's order.
  std::vector<node_record> nodes;
};

}  // namespace hihooi::actors
