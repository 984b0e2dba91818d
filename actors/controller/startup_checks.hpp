#pragma once

#include <stop_token>
#include <string>

#include "actors/controller/record/saved_state.hpp"
#include "config/settings.hpp"
#include "engines/adoption.hpp"
#include "engines/replica.hpp"

namespace hihooi::actors {

/// Whether only this machine can reach every address that the name stands for.
bool is_loopback(const std::string& host);

/// Throws a failure unless it can be the primary, and clients must log in wherever they should.
void check_primary(engines::primary& primary, const config::database_url& url,
                   const config::settings& settings);

/// Throws a failure unless hihooi may use a database with these contents as this replica.
void check_contents(const config::replica_settings& replica,
                    const engines::replica_contents& contents, const std::string& cluster_id);

/// All that a start has against one database.
struct verdict {
  member database;
  std::unique_ptr<engines::adoption> adoption;
  engines::findings found;
  bool is_reached = true;
  bool is_admitted = false;  ///< Its server and login let hihooi look at what it holds.
};

enum class judged { for_start, all };

/// The primary's first, and then those of active replicas. It changes nothing.
std::vector<verdict> judge_databases(const cluster_record& record, const config::settings& settings,
                                     judged which, const std::stop_token& stop);

/// Throws a failure with the cause and the fix unless the databases are fit to start on. It changes
/// nothing in them, and adds those that it reaches to `state.seen`. Returns false if capture cannot
/// start yet: the primary is away, and a replica could be promoted, or is being.
bool check_databases(const cluster_record& record, const config::settings& settings,
                     saved_state& state, const std::stop_token& stop);

}  // namespace hihooi::actors
