#pragma once

#include "engines/twin/connection.hpp"

namespace hihooi::engines::firebird {

/// It translates each statement; see docs/diversity.md.
std::unique_ptr<twin::connection> connect_twin(const config::database_url& url,
                                               std::string_view primary_scheme,
                                               std::stop_token stop);

}  // namespace hihooi::engines::firebird
