#pragma once

#include <memory>

#include "engines/engine.hpp"
#include "engines/portable/replica_store.hpp"

// The connections of a replica that holds another engine's tables.
namespace hihooi::engines::portable {

std::unique_ptr<replica> open_replica(replica_store database);
std::unique_ptr<applier> open_applier(replica_store database, std::string_view primary_scheme);
std::unique_ptr<snapshot> open_replica_snapshot(replica_store database);
std::unique_ptr<succession> open_succession(replica_store database);

std::shared_ptr<const engine> make_mixed_engine(const config::database_url& replica,
                                                std::string_view primary_scheme);

}  // namespace hihooi::engines::portable
