#pragma once

#include "engines/engine.hpp"

namespace hihooi::engines::sqlite {

std::shared_ptr<const engine> make_engine(const config::database_url& url);

std::unique_ptr<local_databases> start_local_databases(const std::filesystem::path& folder,
                                                       std::size_t replica_count);

}  // namespace hihooi::engines::sqlite
