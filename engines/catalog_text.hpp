#pragma once

#include <set>
#include <string>
#include <string_view>

#include "engines/wire/sql_lexer.hpp"
#include "routing/catalog.hpp"

// Reading the SQL that an engine's own tables hold.
namespace hihooi::engines {

/// Every word, name, string and symbol, in lower case.
inline std::set<std::string> words_of(std::string_view sql, wire::sql_syntax syntax = {}) {
  std::set<std::string> words;
  wire::sql_lexer lexer{sql, syntax};
  for (wire::token item = lexer.next(); item.what != wire::token::kind::end; item = lexer.next()) {
    words.insert(wire::lower_case(item.text()));
  }
  return words;
}

/// Of a foreign key's rule, such as `SET NULL`.
inline routing::referential_action action_named(std::string_view rule) {
  if (rule == "CASCADE") return routing::referential_action::cascade;
  if (rule == "SET NULL") return routing::referential_action::set_null;
  if (rule == "SET DEFAULT") return routing::referential_action::set_default;
  return routing::referential_action::none;
}

}  // namespace hihooi::engines
