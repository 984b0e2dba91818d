#include "engines/wire/sql_lexer.hpp"

#include <algorithm>
#include <charconv>
#include <cstdint>

#include "engines/wire/word_sequence.hpp"

namespace hihooi::wire {
namespace {

using config::to_lower;
using config::to_upper;

bool is_word_part(char letter) {
  return to_lower(letter) != to_upper(letter) || (letter >= '0' && letter <= '9') ||
         letter == '_' || letter == '$' || static_cast<unsigned char>(letter) >= 0x80;
}

/// The word that says what a statement with a WITH clause does.
token main_word(sql_lexer& lexer) {
  int depth = 0;
  bool after_parenthesis = false;
  for (token item = lexer.next(); item.what != token::kind::end; item = lexer.next()) {
    if (depth == 0 && after_parenthesis && !item.is("as") && !item.is(",")) return item;
    after_parenthesis = item.is(")");
    if (item.is("(")) ++depth;
    if (after_parenthesis) --depth;
  }
  return {};
}

}  // namespace

std::string quote(std::string_view text, char mark) {
  std::string result{mark};
  for (const char letter : text) result.append(letter == mark ? 2 : 1, letter);
  return result + mark;
}

bool token::is(std::string_view text) const {
  return std::ranges::equal(raw, text, {}, to_lower);
}

std::string token::text() const {
  if (what != kind::quoted_name && what != kind::string) return lower_case(raw);
  std::string result;
  for (std::size_t i = 1; i + 1 < raw.size(); ++i) {
    result += raw[i];
    if (raw[i] == raw.back()) ++i;
  }
  return result;
}

token sql_lexer::next() {
  skip_blanks();
  if (rest_.empty()) return {};
  const char first = rest_.front();
  if (first == '\'') return take_quoted(token::kind::string, first);
  if (first == '"' || first == '`') return take_quoted(token::kind::quoted_name, first);
  if (first == '[' && syntax_.brackets_quote) return take_quoted(token::kind::quoted_name, ']');
  if (!is_word_part(first)) return take(token::kind::symbol, 1);
  const auto size = std::ranges::find_if_not(rest_, is_word_part) - rest_.begin();
  return take(token::kind::word, static_cast<std::size_t>(size));
}

bool sql_lexer::accept(std::string_view words) {
  return accept_words(*this, words);
}

bool sql_lexer::at_end() const {
  const token following = peek();
  return following.what == token::kind::end || following.is(";");
}

void sql_lexer::skip_blanks() {
  const auto skip_past = [this](std::string_view closer) {
    const std::size_t end = rest_.find(closer, closer.size());
    rest_.remove_prefix(end == std::string_view::npos ? rest_.size() : end + closer.size());
  };
  while (true) {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\n\r\f"), rest_.size()));
    const bool is_mysql = syntax_.mysql_comments;
    const bool dashes_count =
        !is_mysql || rest_.size() < 3 || static_cast<unsigned char>(rest_[2]) <= ' ';
    if ((rest_.starts_with("--") && dashes_count) || (is_mysql && rest_.starts_with('#'))) {
      skip_past("\n");
    } else if (is_mysql && (rest_.starts_with("/*!") || rest_.starts_with("/*M!"))) {
      rest_.remove_prefix(rest_.find('!') + 1);
      rest_.remove_prefix(std::min(rest_.find_first_not_of("0123456789"), rest_.size()));
      in_code_comment_ = true;
    } else if (in_code_comment_ && rest_.starts_with("*/")) {
      rest_.remove_prefix(2);
      in_code_comment_ = false;
    } else if (rest_.starts_with("/*")) {
      skip_past("*/");
    } else if (rest_.starts_with("\xEF\xBB\xBF")) {
      rest_.remove_prefix(3);  // A byte order mark, as at the start of a script.
    } else {
      return;
    }
  }
}

token sql_lexer::take(token::kind what, std::size_t size) {
  const token taken{what, rest_.substr(0, size)};
  rest_.remove_prefix(size);
  return taken;
}

token sql_lexer::take_quoted(token::kind what, char closer) {
  const std::string stops{closer, syntax_.backslash_escapes && closer != '`' ? '\\' : closer};
  for (std::size_t end = rest_.find_first_of(stops, 1); end != std::string_view::npos;
       end = rest_.find_first_of(stops, end + 2)) {
    const bool doubled = closer != ']' && end + 1 < rest_.size() && rest_[end + 1] == closer;
    if (!doubled && rest_[end] == closer) return take(what, end + 1);
  }
  return take(token::kind::symbol, rest_.size());
}

std::size_t parameterised_sql::parameter_count() const {
  return numbers.empty() ? 0 : std::ranges::max(numbers);
}

std::string parameterised_sql::with_markers() const {
  std::string sql = pieces.front();
  for (std::size_t i = 1; i < pieces.size(); ++i) sql += '?' + pieces[i];
  return sql;
}

parameterised_sql cut_at_parameters(std::string_view sql, sql_syntax syntax) {
  parameterised_sql result;
  const char* start = sql.data();
  sql_lexer lexer{sql, syntax};
  for (token item = lexer.next(); item.what != token::kind::end; item = lexer.next()) {
    if (!item.raw.starts_with('$')) continue;
    std::uint16_t number = 0;
    const char* end = std::from_chars(item.raw.begin() + 1, item.raw.end(), number).ptr;
    if (number == 0 || end != item.raw.end()) continue;
    result.pieces.emplace_back(start, item.raw.data());
    result.numbers.push_back(number);
    start = end;
  }
  result.pieces.emplace_back(start, sql.data() + sql.size());
  return result;
}

std::string verb_of(std::string_view sql, sql_syntax syntax) {
  sql_lexer lexer{sql, syntax};
  token first = lexer.next();
  while (first.is("(")) first = lexer.next();
  if (first.is("with")) first = main_word(lexer);
  if (first.is("replace")) return "INSERT";
  if (first.is("values")) return "SELECT";
  if (!first.is("create") && !first.is("drop") && !first.is("alter")) return upper_case(first.raw);
  for (const char* modifier :
       {"or replace", "or alter", "global", "temp", "temporary", "unique", "virtual"}) {
    lexer.accept(modifier);
  }
  return upper_case(first.raw) + ' ' + upper_case(lexer.next().raw);
}

}  // namespace hihooi::wire
