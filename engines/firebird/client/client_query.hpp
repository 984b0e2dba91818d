#pragma once

#include "engines/firebird/client/client_connection.hpp"

namespace hihooi::engines::firebird {

/// The result must not outlive `client`.
std::unique_ptr<wire::prepared_query> prepare_client_query(client_connection& client,
                                                           client_sql sql);

}  // namespace hihooi::engines::firebird
