#pragma once

#include <libpq-fe.h>

#include <string>

namespace hihooi::engines::postgresql {

struct error_words {
  std::string message;
  std::string detail;
  std::string hint;
};

/// Empty if the error lacks that field.
std::string error_field(const PGresult* error, int field);

/// What the server said, without any value of a row, a constant or a parameter. It goes by the
/// SQLSTATE, and so holds in any language.
error_words words_without_values(const PGresult* error);

}  // namespace hihooi::engines::postgresql
