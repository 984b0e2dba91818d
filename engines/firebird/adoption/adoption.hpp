#pragma once

#include "engines/adoption.hpp"

namespace hihooi::engines::firebird {

std::unique_ptr<adoption> make_adoption(const config::database_url& url, std::stop_token stop);

}  // namespace hihooi::engines::firebird
