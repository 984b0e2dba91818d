#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "buffer/bytes.hpp"
#include "buffer/tstate.hpp"

namespace hihooi::buffer {

/// A write that replicas run again. In a TState it is an insert into `statement_table()`.
struct logged_statement {
  routing::access_set reads;
  written_rows written;
  std::vector<std::string> replay;  ///< Its text and all else that a replica needs, by its engine.
};

const table_layout& statement_table();
bool holds_statements(const table_layout& layout);

/// Versioned; see docs/formats.md. The row's `table` is left to the caller.
row_change to_row(const logged_statement& statement);

/// Throws failure if the row is damaged or of a newer format.
logged_statement to_statement(const row_change& row);

void put_set(std::string& out, const routing::access_set& set);
routing::access_set take_set(byte_reader& in);

}  // namespace hihooi::buffer
