#pragma once

#include "engines/mariadb/client/client_connection.hpp"

namespace hihooi::engines::mariadb {

/// Nothing stays prepared on the server, which limits the number of statements for all
/// connections together. Each run sends the text, with its parameters as literals.
std::unique_ptr<wire::prepared_query> prepare_client_query(client_connection& client,
                                                           std::string_view sql);

}  // namespace hihooi::engines::mariadb
