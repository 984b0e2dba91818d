#include "engines/wire/sql_lexer.hpp"

#include <algorithm>

namespace hihooi::wire {
namespace {

char to_lower(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

char to_upper(char letter) {
  return letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : letter;
}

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

std::string lower_case(std::string_view text) {
  std::string result{text};
  std::ranges::transform(result, result.begin(), to_lower);
  return result;
}

std::string upper_case(std::string_view text) {
  std::string result{text};
  std::ranges::transform(result, result.begin(), to_upper);
  return result;
}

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
  if (first == '[') return take_quoted(token::kind::quoted_name, ']');
  if (!is_word_part(first)) return take(token::kind::symbol, 1);
  const auto size = std::ranges::find_if_not(rest_, is_word_part) - rest_.begin();
  return take(token::kind::word, static_cast<std::size_t>(size));
}

bool sql_lexer::accept(std::string_view words) {
  sql_lexer ahead = *this;
  while (!words.empty()) {
    const std::string_view word = words.substr(0, words.find(' '));
    if (!ahead.next().is(word)) return false;
    words.remove_prefix(std::min(word.size() + 1, words.size()));
  }
  *this = ahead;
  return true;
}

bool sql_lexer::at_end() const {
  const token following = peek();
  return following.what == token::kind::end || following.is(";");
}

void sql_lexer::skip_blanks() {
  const auto skip_past = [this](std::string_view closer) {
    const std::size_t end = rest_.find(closer, 2);
    rest_.remove_prefix(end == std::string_view::npos ? rest_.size() : end + closer.size());
  };
  while (true) {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\n\r\f"), rest_.size()));
    if (rest_.starts_with("--")) {
      skip_past("\n");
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
  for (std::size_t end = rest_.find(closer, 1); end != std::string_view::npos;
       end = rest_.find(closer, end + 2)) {
    const bool doubled = closer != ']' && end + 1 < rest_.size() && rest_[end + 1] == closer;
    if (!doubled) return take(what, end + 1);
  }
  return take(token::kind::symbol, rest_.size());
}

std::string verb_of(std::string_view sql) {
  sql_lexer lexer{sql};
  token first = lexer.next();
  if (first.is("with")) first = main_word(lexer);
  if (first.is("replace")) return "INSERT";
  if (first.is("values")) return "SELECT";
  if (!first.is("create") && !first.is("drop") && !first.is("alter")) return upper_case(first.raw);
  for (const char* modifier : {"temp", "temporary", "unique", "virtual"}) lexer.accept(modifier);
  return upper_case(first.raw) + ' ' + upper_case(lexer.next().raw);
}

}  // namespace hihooi::wire
