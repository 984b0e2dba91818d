#pragma once

#include <libpq-fe.h>

#include <string>
#include <string_view>

#include "cmd/result_printer.hpp"

namespace hihooi::cmd {

struct script_source {
  std::string name;  ///< For messages.
  std::string text;
  bool copies_from_input = false;  ///< COPY data that the text lacks is on standard input.
  bool hash_begins_comment = false;
};

/// Runs each statement by itself, as psql does, and stops at the first that fails. Everything, that
/// failure too, goes to the printer. Returns whether all succeeded.
bool run_script(PGconn* connection, const script_source& source, result_printer& printer,
                bool shows_progress);

}  // namespace hihooi::cmd
