#pragma once

#include <cstddef>
#include <memory>

#include "config/loader.hpp"
#include "config/section.hpp"

// The readers of a file's sections, in the order in which they must run: some check their keys
// against what an earlier one has read. Each throws usage_failure at the first mistake.
namespace hihooi::config {

inline constexpr std::size_t most_replicas = 64;
inline constexpr milliseconds shortest_timeout{1};

/// `[listen]`, `[[host_rule]]` and `[[user]]`
void read_listener(const section& root, database_urls urls, settings& all);

/// `[primary]`, `[[function]]`, `[[replica]]` and `[diversity]`
void read_databases(const section& root, database_urls urls, settings& all);

/// `[pool]`, `[limits]`, `[routing]`, `[apply]`, `[buffer]` and `[archive]`
void read_tuning(const section& root, settings& all);

void read_cluster(const section& root, cluster_settings& cluster);
void read_failover(const section& root, failover_settings& failover);

/// Null without a `[scaling]` section.
std::shared_ptr<const scaling_settings> read_scaling(const section& root, database_urls urls);

}  // namespace hihooi::config
