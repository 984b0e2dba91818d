#pragma once

#include "config/section.hpp"

namespace hihooi::config {

/// `[diversity]`, if it is there.
std::optional<section> diversity_section(const section& root);

/// Notes its keys in the primary's URL, and gives the twin. Call it after the primary and the
/// replicas are read.
replica_settings read_diversity(const section& from, bool needs_url, settings& all);

}  // namespace hihooi::config
