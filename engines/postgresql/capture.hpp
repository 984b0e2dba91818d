#pragma once

#include "engines/engine.hpp"

namespace hihooi::engines::postgresql {

/// See engine::open_capture.
std::unique_ptr<change_stream> open_capture(const config::database_url& url,
                                            const resume_point& archived, std::stop_token stop);

}  // namespace hihooi::engines::postgresql
