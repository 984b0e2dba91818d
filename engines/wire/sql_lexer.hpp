#pragma once

#include <string>
#include <string_view>

namespace hihooi::wire {

std::string lower_case(std::string_view text);
std::string upper_case(std::string_view text);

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

/// Cuts SQL into words, symbols and quoted text, skipping comments. Numbers count as words. A
/// quote that is never closed is a symbol that runs to the end.
class sql_lexer {
 public:
  explicit sql_lexer(std::string_view sql) : rest_(sql) {}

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
};

/// How a command tag names the statement, such as "INSERT" or "CREATE TABLE".
std::string verb_of(std::string_view sql);

}  // namespace hihooi::wire
