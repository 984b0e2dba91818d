#include "engines/portable/reads/vetting.hpp"

#include <fmt/format.h>

#include <set>

#include "engines/wire/query_connection.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::portable {
namespace {

using routing::function_behavior;
using wire::sql_error;
using wire::token;

constexpr wire::sql_syntax common_syntax{.brackets_quote = false};

sql_error not_a_query() {
  return {"25006", "only one query at a time can run on a replica that is asked for by name",
          "To write, run: RESET hihooi.route"};
}

std::shared_ptr<const routing::catalog> for_guests(routing::catalog catalog) {
  for (routing::function_info& function : catalog.functions) {
    if (function.behavior == function_behavior::reads_setting) {
      function.behavior = function_behavior::opaque;
    } else if (function.behavior == function_behavior::primary_only && function.name == "version") {
      function.behavior = function_behavior::safe;
    }
  }
  return std::make_shared<const routing::catalog>(std::move(catalog));
}

}  // namespace

void check_query(std::string_view sql, const schema& defined) {
  wire::sql_lexer lexer{sql, common_syntax};
  const token first = lexer.peek();
  if (!first.is("select") && !first.is("with") && !first.is("values") && !first.is("table") &&
      !first.is("(")) {
    throw not_a_query();
  }
  std::set<std::string> words;
  for (token item = lexer.next(); item.what != token::kind::end; item = lexer.next()) {
    if (item.is(";") && !lexer.at_end()) throw not_a_query();
    if (item.what != token::kind::string) words.insert(wire::lower_case(item.text()));
  }
  for (const table& candidate : defined.tables) {
    if (candidate.obstacle.empty()) continue;
    const std::string name = qualified(candidate.name);
    const bool has_schema =
        candidate.name.schema.empty() || words.contains(wire::lower_case(candidate.name.schema));
    if (words.contains(wire::lower_case(name)) ||
        (has_schema && words.contains(wire::lower_case(candidate.name.name)))) {
      throw sql_error("42P01", fmt::format("the replica does not hold the table {}: {}", name,
                                           candidate.obstacle));
    }
  }
}

server_guard::server_guard(routing::catalog of_replica)
    : analyzer_(for_guests(std::move(of_replica))) {}

void server_guard::check(std::string_view sql) {
  const routing::analyzed_statement statement = analyzer_.analyze(sql, {});
  const routing::statement_facts& facts = *statement.facts;
  if (facts.primary_reason.empty() && !facts.may_write && facts.statement_count == 1) return;
  throw sql_error("42501",
                  fmt::format("permission denied for this statement on a replica of another "
                              "engine ({})",
                              facts.primary_reason),
                  "Only queries of its tables can run there, in SQL that hihooi can analyse.");
}

}  // namespace hihooi::engines::portable
