#pragma once

#include "engines/engine.hpp"

namespace hihooi::engines::postgresql {

class connection;

/// Names something that a new database lacks, or is empty.
std::string foreign_object(connection& database);

std::unique_ptr<replica> open_replica(const config::database_url& url, std::stop_token stop);

}  // namespace hihooi::engines::postgresql
