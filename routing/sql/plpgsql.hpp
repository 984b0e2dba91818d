#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace hihooi::routing::sql {

/// All that a PL/pgSQL block may run, whichever way its control flows.
struct plpgsql_code {
  std::vector<std::string> statements;  ///< Plain SQL. An expression becomes a SELECT.
  bool runs_dynamic_sql = false;
  bool uses_cursors = false;
};

/// Nothing if the block is malformed. What it does not recognise it hands on as SQL, which the
/// parser then refuses.
///
/// libpg_query has a PL/pgSQL parser, but one that compiles without a catalog: it rejects an
/// assignment to a field of a row variable, and leaves variables' types unresolved.
std::optional<plpgsql_code> extract_sql(std::string_view body);

}  // namespace hihooi::routing::sql
