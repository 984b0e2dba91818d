#pragma once

#include "engines/engine.hpp"
#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/statements/recent_numbers.hpp"

// Statement capture. A position is the number that it gives a commit.
namespace hihooi::engines::postgresql::statements {

/// See engine::open_capture.
std::unique_ptr<change_stream> open_capture(const config::database_url& url,
                                            const resume_point& archived,
                                            std::shared_ptr<recent_numbers> recent,
                                            std::stop_token stop);

/// See primary::fence.
source_position fence(connection& primary);

/// Calls `adopt` with the name of an exported snapshot, which holds exactly the commits up to the
/// position that is returned.
source_position export_snapshot(connection& primary,
                                const std::function<void(const std::string&)>& adopt);

/// Makes replicas be seeded again if some table has been without its triggers.
void watch_strays(connection& primary);

}  // namespace hihooi::engines::postgresql::statements
