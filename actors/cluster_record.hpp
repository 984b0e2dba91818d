#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "config/settings.hpp"
#include "routing/identifiers.hpp"

namespace hihooi::actors {

/// Counts the primaries that a cluster has had.
enum class primary_generation : std::uint64_t {};

/// How far the primary has come in giving way to another.
enum class handover_stage {
  none,
  draining,  ///< Sessions start nothing there, and open transactions may finish.
  closed,    ///< Sessions end what is still open there. Capture goes on.
  sealed,    ///< As closed, and capture has stopped: replicas apply what the archive has.
};

/// Who named a database. A policy removes only its own.
enum class member_origin { file, command, policy };

enum class member_standing {
  active,
  draining,  ///< It is being removed, and gets no new reads.
  deposed,   ///< A former primary that may still take writes. It has no extractor.
  fenced,    ///< A former primary that takes none, and waits to be rebuilt.
};

enum class emptying_cause { none, engine_changed, primary_detached, migration_called_off };

/// Lets a seeding first empty a database that no seed of the present primary would replace.
struct emptying_order {
  emptying_cause cause = emptying_cause::none;
  /// The clusters whose replica it may be. An empty id stands for an ordinary database.
  std::vector<std::string> cluster_ids;

  bool operator==(const emptying_order&) const = default;
};

/// One database of the cluster.
struct member {
  config::replica_settings settings;
  member_origin origin = member_origin::file;
  member_standing standing = member_standing::active;
  std::string placed_on;  ///< The node that is to run its extractor; empty if none can.
  bool paused = false;
  std::string repair;        ///< If not empty, why it must be seeded again before it serves.
  bool is_seeding = false;   ///< The controller may be filling it, so no extractor may start.
  bool may_use_seed = true;  ///< As in `seed_needed`.
  std::uint64_t seed_answered = 0;  ///< The last request for a seeding that has ended,
  std::string seed_error;           ///< and its error, if any.
  emptying_order emptying;          ///< It stands, with `repair`, until a seeding succeeds.

  bool operator==(const member&) const = default;

  bool is_former_primary() const {
    return standing == member_standing::deposed || standing == member_standing::fenced;
  }
  bool must_be_emptied() const { return emptying.cause != emptying_cause::none; }
};

struct handover_plan {
  handover_stage stage = handover_stage::none;
  std::string successor;
  bool is_switchover = false;  ///< The primary lives.
  bool accepts_loss = false;   ///< Of commits.
  bool accepts_unreplicated = false;
  /// The cluster's id, from when a successor of another engine may have ceased to be its replica.
  std::string migrating_cluster;

  bool operator==(const handover_plan&) const = default;
};

/// Where a new primary took over. A replica of that history and no later epoch that is past `last`
/// has commits which the new primary lacks, and whose TSIDs it uses again.
struct fork_point {
  history_id history{};
  epoch leader{};
  tsid last{};

  bool operator==(const fork_point&) const = default;

  /// Whether that replica is such a one.
  bool strands(history_id its_history, epoch its_leader, tsid applied) const {
    return its_history == history && its_leader <= leader && applied > last;
  }
};

/// What the cluster is to be. Only the controller changes it, and it stores each revision before
/// any node hears of it. Every node follows the highest revision that it has seen.
struct cluster_record {
  std::string id;  ///< Random. Revisions of different records cannot be compared.
  std::uint64_t revision = 0;
  member primary;
  primary_generation generation{};
  handover_plan handover;
  std::vector<fork_point> forks;
  std::vector<member> replicas;
  std::set<std::string> removed;  ///< Replicas of the configuration file that a command removed.
  config::commit_ack ack;
  std::uint64_t ack_timeout_ms = 0;
  std::string tm_node;  ///< Without etcd, the one node that may run the TM.
  std::string archiver_node;
  std::string buffer_key;
  std::set<std::string> nodes;  ///< Each that has joined and has not been forgotten.
  /// By name, each database that the scaler may have made, with its provisioner. The scaler deletes
  /// one that is no member, so a successor leaves this before it is promoted.
  std::map<std::string, std::string> provisioned;

  bool operator==(const cluster_record&) const = default;

  std::vector<std::string> replica_names() const {
    std::vector<std::string> names;
    names.reserve(replicas.size());
    for (const member& replica : replicas) names.push_back(replica.settings.name);
    return names;
  }

  /// Null if there is no such replica.
  member* find(const std::string& name) {
    for (member& replica : replicas) {
      if (replica.settings.name == name) return &replica;
    }
    return nullptr;
  }
  const member* find(const std::string& name) const {
    return const_cast<cluster_record*>(this)->find(name);
  }
};

}  // namespace hihooi::actors
