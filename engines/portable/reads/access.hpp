#pragma once

#include <memory>
#include <string>

#include "config/database_url.hpp"
#include "engines/client_access.hpp"

namespace hihooi::engines::portable {

/// How sessions reach a replica that holds another engine's tables. Its wire server takes the
/// orders of `orders.hpp`, and no client's SQL. It does not connect.
std::shared_ptr<const client_access> make_client_access(const config::database_url& replica,
                                                        const std::string& primary_scheme);

}  // namespace hihooi::engines::portable
