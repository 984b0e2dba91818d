#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "config/letter_case.hpp"

namespace hihooi::routing::sql {

/// The server cuts longer names, at a place that depends on its encoding.
inline constexpr std::size_t max_name_bytes = 63;

enum class token_kind : char {
  end,
  word,
  quoted_name,
  integer,
  decimal,
  string,          ///< Between single quotes, with no escape but the doubled quote.
  escaped_string,  ///< Any other string. Only the parser knows its value.
  parameter,
  comment,
  symbol,   ///< One character.
  invalid,  ///< An unfinished quote or comment, up to the end of the text.
};

struct token {
  token_kind kind = token_kind::end;
  std::string_view text;  ///< A part of the lexer's input.

  bool is(char symbol) const { return kind == token_kind::symbol && text.front() == symbol; }
  /// `keyword` is in lower case.
  bool is(std::string_view keyword) const;
  bool is_literal() const {
    return kind >= token_kind::integer && kind <= token_kind::escaped_string;
  }
};

/// Finds literals, quotes and comments exactly where PostgreSQL does under standard-conforming
/// strings. It allocates nothing, since it sees every query that a client sends.
class lexer {
 public:
  explicit lexer(std::string_view text) : text_(text) {}

  token next();
  /// The next that is not a comment.
  token next_code();

 private:
  char at(std::size_t offset) const { return offset < text_.size() ? text_[offset] : '\0'; }
  token take(token_kind kind, std::size_t end);
  token word();
  token number();
  token quoted_name();
  token string(std::size_t quote, bool backslash_escapes);
  token dollar();
  token block_comment();
  std::size_t end_of_line(std::size_t from) const;
  std::size_t end_of_digits(std::size_t from) const;
  std::size_t continuation(std::size_t from) const;

  std::string_view text_;
  std::size_t position_ = 0;
};

using config::lower_case;

}  // namespace hihooi::routing::sql
