#pragma once

#include "engines/engine.hpp"

namespace hihooi::engines::postgresql {

std::unique_ptr<primary> open_primary(const config::database_url& url, std::stop_token stop);

}  // namespace hihooi::engines::postgresql
