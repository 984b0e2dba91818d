#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "buffer/tstate.hpp"
#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql {

/// Takes the answer that follows a COPY's data, and throws if it is an error.
void finish_copy(connection& database);

/// An insert for each row that `COPY TO` wrote. Throws failure unless all are whole and have this
/// many columns.
std::vector<buffer::row_change> read_copy_text(std::string_view rows, std::size_t columns);

}  // namespace hihooi::engines::postgresql
