#pragma once

#include "engines/engine.hpp"

namespace hihooi::engines::postgresql {

std::unique_ptr<succession> open_succession(const config::database_url& url, std::stop_token stop);

}  // namespace hihooi::engines::postgresql
