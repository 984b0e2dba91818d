#pragma once

#include "engines/engine.hpp"
#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/statements/recent_numbers.hpp"

// Statement capture. A position is the number that it gives a commit.
namespace hihooi::engines::postgresql::statements {

/// See engine::open_capture.
std::unique_ptr<change_stream> open_journal_stream(const config::database_url& url,
                                                   const resume_point& archived,
                                                   std::shared_ptr<recent_numbers> recent,
                                                   std::stop_token stop);

/// See primary::fence.
source_position fence(connection& primary);

}  // namespace hihooi::engines::postgresql::statements
