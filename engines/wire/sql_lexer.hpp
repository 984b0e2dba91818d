#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "config/letter_case.hpp"

namespace hihooi::wire {

using config::lower_case;
using config::upper_case;

/// With `mark` around it and doubled inside it.
std::string quote(std::string_view text, char mark);

struct token {
  enum class kind { end, word, quoted_name, string, symbol };
  kind what = kind::end;
  std::string_view raw;

  /// Whether it is this word, given in lower case, or this symbol.
  bool is(std::string_view text) const;

  /// A word in lower case, or what is between the quotes.
  std::string text() const;
};

/// Where dialects differ in how they are cut into tokens.
struct sql_syntax {
  bool brackets_quote = true;      ///< `[name]`
  bool backslash_escapes = false;  ///< In strings.
  /// `#` begins one, `--` does only before a blank, and `/*!` holds code.
  bool mysql_comments = false;
};

/// Cuts SQL into words, symbols and quoted text, skipping comments. Numbers count as words. A
/// quote that is never closed is a symbol that runs to the end.
class sql_lexer {
 public:
  explicit sql_lexer(std::string_view sql, sql_syntax syntax = {}) : rest_(sql), syntax_(syntax) {}

  token next();
  token peek() const { return sql_lexer{*this}.next(); }

  /// Takes these words, which spaces divide, if all of them come next.
  bool accept(std::string_view words);

  /// Whether nothing but a semicolon is left.
  bool at_end() const;

  std::string_view rest() const { return rest_; }

 private:
  void skip_blanks();
  token take(token::kind what, std::size_t size);
  token take_quoted(token::kind what, char closer);

  std::string_view rest_;
  sql_syntax syntax_;
  bool in_code_comment_ = false;
};

/// How a command tag names the statement, such as "INSERT" or "CREATE TABLE".
std::string verb_of(std::string_view sql, sql_syntax syntax = {});

/// A statement cut at its parameters.
struct parameterised_sql {
  std::vector<std::string> pieces;   ///< One more than `numbers`.
  std::vector<std::size_t> numbers;  ///< Of the parameter after each piece, from 1.

  std::size_t parameter_count() const;

  /// With `?` for each parameter.
  std::string with_markers() const;
};

/// Finds $1, $2 and so on outside quotes and comments.
parameterised_sql cut_at_parameters(std::string_view sql, sql_syntax syntax);

}  // namespace hihooi::wire
