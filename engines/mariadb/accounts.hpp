#pragma once

#include "engines/mariadb/connection.hpp"

// Accounts are copied as the rows of the grant tables, so that no password passes in clear.
namespace hihooi::engines::mariadb {

/// All accounts and their rights, as they are now.
buffer::schema_change read_accounts(connection& server);

/// Replaces the server's accounts, except for hihooi's own login there and for the server's local
/// administrators. It commits, and may be repeated.
void write_accounts(connection& server, const buffer::schema_change& accounts);

}  // namespace hihooi::engines::mariadb
