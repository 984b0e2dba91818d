#pragma once

#include "engines/sqlite/client_connection.hpp"

namespace hihooi::engines::sqlite {

/// A client's statement, which gives its changes to the connection's recorder when it succeeds.
std::unique_ptr<wire::prepared_query> prepare_client_query(client_connection& client,
                                                           std::string_view sql);

}  // namespace hihooi::engines::sqlite
