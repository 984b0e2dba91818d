#pragma once

#include <algorithm>
#include <initializer_list>
#include <string>
#include <string_view>

#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::mariadb {

/// Of clients' connections and hihooi's own, which both have NO_BACKSLASH_ESCAPES.
inline constexpr wire::sql_syntax plain_syntax{.brackets_quote = false, .mysql_comments = true};
inline constexpr wire::sql_syntax escaping_syntax{
    .brackets_quote = false, .backslash_escapes = true, .mysql_comments = true};

inline std::string quote_name(std::string_view name) {
  return wire::quote(name, '`');
}

inline std::string quote_text(std::string_view text) {
  return wire::quote(text, '\'');
}

/// `words` are in lower case.
inline bool is_any(const wire::token& item, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) { return item.is(word); });
}

inline bool is_among(std::string_view text, std::initializer_list<std::string_view> choices) {
  return std::ranges::find(choices, text) != choices.end();
}

/// Text in one of these is also UTF-8.
inline bool is_utf8(std::string_view charset) {
  return is_among(charset, {"utf8mb4", "utf8mb3", "ascii"});
}

inline bool is_end(const wire::token& item) {
  return item.what == wire::token::kind::end;
}

inline bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](unsigned char byte) { return byte < 0x80; });
}

/// Without any quotes, and in the case in which it was written.
inline std::string name_in(const wire::token& item) {
  return item.what == wire::token::kind::word ? std::string{item.raw} : item.text();
}

/// Takes everything up to these words, and them too. False if they never come.
inline bool skip_through(wire::sql_lexer& lexer, std::string_view words) {
  while (!lexer.accept(words)) {
    if (is_end(lexer.next())) return false;
  }
  return true;
}

/// For a statement that was written under this `sql_mode`, given by its names.
inline wire::sql_syntax syntax_under(std::string_view sql_mode) {
  return sql_mode.find("NO_BACKSLASH_ESCAPES") == std::string_view::npos ? escaping_syntax
                                                                         : plain_syntax;
}

}  // namespace hihooi::engines::mariadb
