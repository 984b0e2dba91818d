#pragma once

#include "config/loader.hpp"
#include "config/section.hpp"

// The sections about how a cluster changes. Each reader throws usage_failure at the first mistake.
namespace hihooi::config {

void read_cluster(const section& root, cluster_settings& cluster);
void read_failover(const section& root, failover_settings& failover);

/// Null without a `[scaling]` section.
std::shared_ptr<const scaling_settings> read_scaling(const section& root, database_urls urls);

}  // namespace hihooi::config
