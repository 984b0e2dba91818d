#pragma once

#include "engines/twin/checked_primary.hpp"

// Its two parts in a pair; see docs/diversity.md.
namespace hihooi::engines::postgresql {

std::unique_ptr<twin::connection> connect_twin(const config::database_url& url,
                                               std::string_view primary_scheme,
                                               std::stop_token stop);
const twin::checked_primary& checked_primary();

/// As `checked_primary::repair`.
std::vector<std::string> repair_from_twin(const twin::checked_primary::repair_order& order,
                                          std::stop_token stop);

}  // namespace hihooi::engines::postgresql
