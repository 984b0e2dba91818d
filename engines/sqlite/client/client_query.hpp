#pragma once

#include "engines/sqlite/client/client_connection.hpp"

namespace hihooi::engines::sqlite {

/// What a result's column is sent as, if its values fit. `declared` is null for an expression.
wire::sql_type type_of(const char* declared, std::string_view column_name);

/// A client's statement, which gives its changes to the connection's recorder when it succeeds.
std::unique_ptr<wire::prepared_query> prepare_client_query(client_connection& client,
                                                           std::string_view sql);

}  // namespace hihooi::engines::sqlite
