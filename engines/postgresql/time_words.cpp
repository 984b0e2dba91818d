#include "engines/postgresql/time_words.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

namespace hihooi::engines::postgresql {

using routing::sql::lexer;
using routing::sql::token;
using routing::sql::token_kind;

token next_token(lexer& tokens) {
  token found = tokens.next();
  while (found.kind == token_kind::comment) found = tokens.next();
  return found;
}

std::optional<std::string> take_time(token word, lexer& rest, const char*& end) {
  static const std::map<std::string_view, std::string_view> keywords{
      {"current_timestamp", "timestamptz"},
      {"localtimestamp", "timestamp"},
      {"current_date", "date"},
      {"current_time", "timetz"},
      {"localtime", "time"}};
  lexer ahead = rest;
  const bool is_qualified = word.is("pg_catalog") && next_token(ahead).is('.');
  if (is_qualified) word = next_token(ahead);
  const bool is_function = word.is("now") || word.is("transaction_timestamp");
  const auto keyword =
      std::ranges::find_if(keywords, [&](const auto& each) { return word.is(each.first); });
  if (!is_function && (is_qualified || keyword == keywords.end())) return std::nullopt;
  std::string type = fmt::format("\"{}\"", is_function ? "timestamptz" : keyword->second);
  if (!next_token(ahead).is('(')) return is_function ? std::nullopt : std::optional{type};
  if (!is_function) type += fmt::format("({})", next_token(ahead).text);
  const token closing = next_token(ahead);
  if (!closing.is(')')) return std::nullopt;
  rest = ahead;
  end = closing.text.end();
  return type;
}

}  // namespace hihooi::engines::postgresql
