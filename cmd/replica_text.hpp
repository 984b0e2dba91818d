#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

// The admin API's replicas, as a person reads them.
namespace hihooi::cmd {

/// Such as `r1 is seeding: copying public.orders, 40%`.
std::string replica_sentence(const nlohmann::json& replica);

void print_replica_table(const nlohmann::json& replicas);

}  // namespace hihooi::cmd
