#pragma once

#include <string>
#include <vector>

#include "actors/messages.hpp"
#include "engines/replica.hpp"

// The controller's interface within its own process: what the admin API and the seeders ask of it.
namespace hihooi::actors {

/// What the controller knows of a replica, beyond its extractor's status.
struct replica_record {
  config::replica_settings settings;
  extractor_actor extractor;  ///< Null while it is being restarted.
  bool paused = false;
  engines::seed_progress seeding;  ///< Its step is empty unless a seeding runs or waits to.
  std::string last_repair;         ///< Why it was last seeded again.
};

/// The roles at one moment. One that is being restarted is null.
struct roles {
  archiver_actor archiver;
  tm_actor tm;
  session_actor session;
  std::vector<replica_record> replicas;
};

struct get_roles {};

/// A failure as a message, or success if `error` is empty.
struct outcome {
  std::string error;
  std::string detail;
  std::string hint;
};

/// Nothing touches a replica or a client until the TM is known to lead this primary.
enum class run_level { idle, capturing, replicating, serving, stopping };

struct raise_run_level {
  run_level level = run_level::idle;
};

/// Saves the choice, for this replica's later extractors.
struct remember_paused {
  std::string name;
  bool paused = false;
};

struct seed_report {
  std::string name;
  engines::seed_progress progress;
  bool is_seeded = false;
};

struct backoff_ended {};

using supervisor_actor =
    controller_actor::extend<caf::replies_to<get_roles>::with<roles>,
                             caf::replies_to<raise_run_level>::with<outcome>,
                             caf::replies_to<remember_paused>::with<outcome>,
                             caf::reacts_to<seed_report>, caf::reacts_to<backoff_ended>>;

}  // namespace hihooi::actors
