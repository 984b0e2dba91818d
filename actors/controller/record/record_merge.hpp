#pragma once

#include "actors/cluster_record.hpp"

namespace hihooi::actors {

/// The record, which may be empty, with what the configuration says of the databases now.
///
/// The file gives each of its databases a name and a URL. The record alone says which one is the
/// primary, and what commands have added or removed. So the file needs no change after a promotion;
/// but if its `[primary]` is made the promoted database, its names are taken over by URL. Throws
/// usage_failure if the file has lost the database that is now the primary.
cluster_record merged_record(cluster_record record, const config::settings& settings);

}  // namespace hihooi::actors
