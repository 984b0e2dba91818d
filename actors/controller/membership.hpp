#pragma once

#include "actors/controller/role_client.hpp"

// Changes of the set of replicas, under load. Each blocks. It throws usage_failure for a wrong
// request, and failure if it cannot be done.
namespace hihooi::actors {

inline constexpr const char* rebuild_reason = "a rebuild was asked for";

/// Checks the database as a start would, and records it. Seeding goes on afterwards.
void add_replica(const role_client& client, const config::replica_settings& replica,
                 member_origin origin);

/// Sends it no more reads, waits for those that it has, and forgets it. Its data stays. If reads
/// outlast `patience`, it fails and the replica serves on.
void remove_replica(const role_client& client, const std::string& name,
                    std::chrono::milliseconds patience);

/// Drains it likewise and has it seeded again, and returns once it has stopped serving. A former
/// primary becomes a replica this way.
void rebuild_replica(const role_client& client, const std::string& name,
                     std::chrono::milliseconds patience);

/// Drains it likewise, and has it seeded again with these tables, or with none named, all. Only for
/// a replica that a command has added.
void set_tables(const role_client& client, const std::string& name,
                const std::vector<std::string>& tables, std::chrono::milliseconds patience);

}  // namespace hihooi::actors
