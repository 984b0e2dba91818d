#pragma once

#include <string>

#include "actors/controller/role_client.hpp"

// What a database must pass to join a running cluster. Each check throws usage_failure for a wrong
// request, and failure if it cannot be done.
namespace hihooi::actors {

/// The node that must run its extractor. Empty if any will do.
std::string node_for(const roles& running, const config::replica_settings& replica);

/// From the record alone: its name, its engine, and that it is no member yet.
void check_fits(const cluster_record& record, const config::replica_settings& replica,
                member_origin origin);

/// A partial replica's choice, against the primary. It blocks.
void check_tables(const role_client& client, const cluster_record& record,
                  const config::replica_settings& replica);

/// That, and what the database holds. It blocks.
void inspect_database(const role_client& client, const cluster_record& record,
                      const config::replica_settings& replica);

void log_addition(const config::replica_settings& replica);

}  // namespace hihooi::actors
