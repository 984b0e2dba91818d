#pragma once

#include <libpq-fe.h>

#include "routing/catalog.hpp"

// Both loaders take an idle superuser connection whose search_path is pg_catalog alone, read in one
// snapshot, and leave it idle. They throw `unreachable` if the connection broke, else `failure`.
namespace hihooi::engines::postgresql {

/// Waits only briefly for other transactions' locks; see `catalog::incomplete`.
routing::catalog load_catalog(PGconn* connection);

routing::object_ids load_object_ids(PGconn* connection);

}  // namespace hihooi::engines::postgresql
