#include "engines/portable/reads/vetting.hpp"

#include <fmt/format.h>

#include <set>

#include "config/letter_case.hpp"
#include "engines/wire/query_connection.hpp"
#include "engines/wire/sql_lexer.hpp"
#include "routing/sql/lexer.hpp"
#include "routing/sql/shape.hpp"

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

sql_error denial(std::string_view reason) {
  return {"42501",
          fmt::format("permission denied for this statement on a replica of another engine ({})",
                      reason),
          "Only queries of its tables can run there, in SQL that hihooi can analyse."};
}

/// Engines disagree on where these quotes end, and so on whether a semicolon lies within them.
bool may_hide_a_statement(std::string_view sql) {
  const bool has_inner_semicolon = sql.find(';') < sql.find_last_not_of("; \t\r\n");
  return has_inner_semicolon && (sql.find_first_of("[`") != std::string_view::npos ||
                                 config::lower_case(sql).find("q'") != std::string::npos);
}

std::shared_ptr<const routing::catalog> for_guests(routing::catalog catalog) {
  for (routing::function_info& function : catalog.functions) {
    if (function.behavior == function_behavior::reads_setting) {
      function.behavior = function_behavior::opaque;
    } else if (function.behavior == function_behavior::primary_only && function.name == "version") {
      function.behavior = function_behavior::safe;
    }
  }
  // An engine's table of one row, for queries that need no other.
  for (routing::relation_info& relation : catalog.relations) {
    if (catalog.dialect == routing::sql_dialect::approximate &&
        relation.kind == routing::relation_kind::other && relation.primary_only.empty()) {
      relation.kind = routing::relation_kind::table;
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
  if (may_hide_a_statement(sql)) throw not_a_query();
  std::set<std::string> words;
  for (token item = lexer.next(); item.what != token::kind::end; item = lexer.next()) {
    if (item.is(";") && !lexer.at_end()) throw not_a_query();
    if (item.what != token::kind::string) words.insert(config::lower_case(item.text()));
  }
  for (const table& candidate : defined.tables) {
    if (candidate.obstacle.empty()) continue;
    const std::string name = qualified(candidate.name);
    const bool has_schema =
        candidate.name.schema.empty() || words.contains(config::lower_case(candidate.name.schema));
    if (words.contains(config::lower_case(name)) ||
        (has_schema && words.contains(config::lower_case(candidate.name.name)))) {
      throw sql_error("42P01", fmt::format("the replica does not hold the table {}: {}", name,
                                           candidate.obstacle));
    }
  }
}

server_guard::server_guard(routing::catalog of_replica)
    : catalog_(for_guests(std::move(of_replica))), analyzer_(catalog_) {
  for (const routing::function_info& function : catalog_->functions) {
    const bool is_safe = function.behavior == function_behavior::safe ||
                         function.behavior == function_behavior::reads_transaction_time;
    if (!is_safe && function.min_arguments <= 1) unsafe_functions_.insert(function.name);
  }
}

void server_guard::check(std::string_view sql) {
  const routing::analyzed_statement statement = analyzer_.analyze(sql, {});
  const routing::statement_facts& facts = *statement.facts;
  if (!facts.primary_reason.empty() || facts.may_write || facts.statement_count != 1) {
    throw denial(facts.primary_reason);
  }
  check_names(sql);
}

void server_guard::check_names(std::string_view sql) const {
  using routing::sql::token_kind;
  const bool ignores_case = catalog_->dialect == routing::sql_dialect::approximate;
  const std::string& database = catalog_->system_schema;
  routing::sql::lexer lexer{sql};
  routing::sql::token before;
  std::string spelled_before;
  for (auto item = lexer.next(); item.kind != token_kind::end; item = lexer.next()) {
    if (item.kind == token_kind::comment) continue;
    const bool is_quoted = item.kind == token_kind::quoted_name;
    std::string spelled;
    if (is_quoted) spelled = routing::sql::unquoted(item.text);
    if (item.kind == token_kind::word) spelled = item.text;

    // A system table, behind a WITH query whose name differs from it only in case.
    const bool may_be_systems = ignores_case && is_quoted && spelled.find('$') != std::string::npos;
    const bool is_other_database = ignores_case && item.is('.') && spelled_before != database &&
                                   config::lower_case(spelled_before) == database;
    // `value.name` calls a function, where the value has no such column.
    const bool may_be_call =
        !ignores_case && before.is('.') &&
        unsafe_functions_.contains(is_quoted ? spelled : config::lower_case(spelled));
    const bool has_escapes = is_quoted && before.is('&');
    if (may_be_systems || is_other_database || may_be_call || has_escapes) {
      throw denial(fmt::format("the name {} may mean something else than a table or a column",
                               is_other_database ? spelled_before : spelled));
    }
    before = item;
    spelled_before = std::move(spelled);
  }
}

}  // namespace hihooi::engines::portable
