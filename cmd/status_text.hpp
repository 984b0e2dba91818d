#pragma once

#include <nlohmann/json_fwd.hpp>

// The parts of `status` as text. `status` and `activity` are the admin API's documents.
namespace hihooi::cmd {

void print_summary(const nlohmann::json& status);

/// The rates and latencies of the last second, as lines of the summary.
void print_rates(const nlohmann::json& activity);

/// The replicas and the nodes.
void print_members(const nlohmann::json& status);

/// The few statements that most often run on the primary, if any do.
void print_fallbacks(const nlohmann::json& activity);

/// Why reads ran on the primary, and what replicas lack.
void print_details(const nlohmann::json& status);

}  // namespace hihooi::cmd
