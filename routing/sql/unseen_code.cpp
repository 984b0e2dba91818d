#include "routing/sql/unseen_code.hpp"

#include "routing/sql/lexer.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr std::string_view spaces = " \t\r\n";
constexpr std::size_t lookahead_bytes = 200;

/// Whether `before` ends where a statement may start: at the front of a string or after another.
bool starts_statement(std::string_view before) {
  const std::size_t last = before.find_last_not_of(spaces);
  return last == std::string_view::npos ||
         std::string_view(";'\"$").find(before[last]) != std::string_view::npos;
}

/// `tokens` stands after SET. A name that is no plain word is one that is pasted in.
bool names_own_setting(lexer tokens) {
  token name = tokens.next();
  if (name.is("local") || name.is("session")) name = tokens.next();
  return name.kind != token_kind::word || tokens.next().is('.');
}

}  // namespace

void add_unseen_code(std::string_view reason, std::string_view text, findings& found) {
  found.is_opaque(reason);
  found.runs_unseen_code = true;
  for (std::size_t i = 0; i + 3 < text.size(); ++i) {
    if ((text[i] != 's' && text[i] != 'S') ||
        !token{token_kind::word, text.substr(i, 3)}.is("set")) {
      continue;
    }
    lexer tokens(text.substr(i, lookahead_bytes));
    const token word = tokens.next();
    if (word.is("setseed")) found.effects.holds_hidden_state = true;
    if (word.is("setval")) found.effects.sets_sequences = true;
    const bool is_statement = word.is("set") &&
                              spaces.find(text[i + 3]) != std::string_view::npos &&
                              starts_statement(text.substr(0, i));
    if (word.is("set_config") || (is_statement && names_own_setting(tokens))) {
      found.uses_unnamed_setting(function_behavior::changes_setting);
    }
  }
}

}  // namespace hihooi::routing::sql
