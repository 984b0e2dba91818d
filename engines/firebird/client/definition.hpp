#pragma once

#include "engines/firebird/client/client_sql.hpp"
#include "engines/firebird/log/publisher.hpp"

namespace hihooi::engines::firebird {

/// Runs a client's DDL with the client's rights, commits it, and logs the schema that results.
/// Writers of a table that it alters wait meanwhile.
void run_definition(connection& client, const config::database_url& own_url, const client_sql& sql,
                    publisher::patience wait, const wire::interruption& stop);

}  // namespace hihooi::engines::firebird
