#pragma once

#include <memory>
#include <string_view>

#include "routing/sql/statement_facts.hpp"
#include "routing/sql/walk_context.hpp"

namespace hihooi::routing::sql {

/// Null, with opaque findings, if the survey or the parser refuses the text.
std::unique_ptr<parse_tree> parse(const walk_context& context, std::string_view sql,
                                  const text_survey& survey);

/// Adds to the findings what one statement does, and to `facts` how it bears on the transaction.
/// `facts.is_utility` stays true only if the statement is one.
void walk_statement(const walk_context& context, node statement, statement_facts& facts);

bool ends_transaction(transaction_control control);

// For code that the server runs on a statement's behalf.
void walk_stored_sql(const walk_context& context, std::string_view sql);
void walk_plpgsql(const catalog_index& index, std::string_view body, findings& found);

}  // namespace hihooi::routing::sql
