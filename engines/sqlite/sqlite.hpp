#pragma once

#include "config/engine_traits.hpp"
#include "engines/engine.hpp"

namespace hihooi::engines::sqlite {

extern const config::engine_traits traits;

std::shared_ptr<const engine> make_engine(const config::database_url& url);
routing::catalog blank_catalog();

std::unique_ptr<local_databases> start_local_databases(const std::filesystem::path& folder,
                                                       std::size_t replica_count);

void create_local_database(const config::database_url& primary, const std::filesystem::path& folder,
                           const std::stop_token& stop);
std::unique_ptr<local_database> open_local_database(const std::filesystem::path& folder);

}  // namespace hihooi::engines::sqlite
