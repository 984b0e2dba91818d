#pragma once

#include "config/database_url.hpp"
#include "engines/client_access.hpp"

namespace hihooi::engines::postgresql {

std::shared_ptr<const client_access> make_client_access(const config::database_url& url);

/// For a primary under statement capture. It is a `statement_log` too.
std::shared_ptr<const client_access> make_journal_access(const config::database_url& url);

}  // namespace hihooi::engines::postgresql
