#pragma once

#include "actors/cluster_record.hpp"

namespace hihooi::actors {

/// The record as a controller would find it now, in etcd or the data folder, with what the
/// configuration says. Its revision is 0 if none is stored. Throws failure.
cluster_record stored_record(const config::settings& settings);

/// Stores the next revision, in place of a controller. None may run. Throws failure.
void store_next_revision(cluster_record& record, const config::settings& settings);

}  // namespace hihooi::actors
