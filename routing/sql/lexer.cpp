#include "routing/sql/lexer.hpp"

#include <algorithm>

namespace hihooi::routing::sql {
namespace {

using config::to_lower;

constexpr std::size_t nowhere = std::string_view::npos;

constexpr bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

constexpr bool is_newline(char c) {
  return c == '\n' || c == '\r';
}

constexpr bool is_space(char c) {
  return c == ' ' || c == '\t' || c == '\f' || is_newline(c);
}

constexpr bool starts_word(char c) {
  return (to_lower(c) >= 'a' && to_lower(c) <= 'z') || c == '_' ||
         static_cast<unsigned char>(c) >= 0x80;
}

}  // namespace

bool token::is(std::string_view keyword) const {
  return kind == token_kind::word && std::ranges::equal(text, keyword, {}, to_lower);
}

token lexer::next() {
  while (is_space(at(position_))) ++position_;
  if (position_ >= text_.size()) return take(token_kind::end, text_.size());
  const char first = text_[position_];
  const char second = at(position_ + 1);
  if (starts_word(first)) return word();
  if (is_digit(first) || (first == '.' && is_digit(second))) return number();
  if (first == '\'') return string(position_, false);
  if (first == '"') return quoted_name();
  if (first == '$') return dollar();
  if (first == '-' && second == '-') return take(token_kind::comment, end_of_line(position_));
  if (first == '/' && second == '*') return block_comment();
  return take(token_kind::symbol, position_ + 1);
}

token lexer::next_code() {
  token item = next();
  while (item.kind == token_kind::comment) item = next();
  return item;
}

token lexer::take(token_kind kind, std::size_t end) {
  const token result{kind, {text_.data() + position_, end - position_}};
  position_ = end;
  return result;
}

token lexer::word() {
  const char first = to_lower(text_[position_]);
  std::size_t end = position_ + 1;
  if (at(end) == '\'' && (first == 'e' || first == 'b' || first == 'x')) {
    return string(end, first == 'e');
  }
  if (first == 'u' && at(end) == '&' && at(end + 1) == '\'') return string(end + 1, false);
  while (starts_word(at(end)) || is_digit(at(end)) || at(end) == '$') ++end;
  return take(token_kind::word, end);
}

token lexer::number() {
  const std::size_t whole = end_of_digits(position_);
  std::size_t end = whole;
  if (at(end) == '.' && at(end + 1) != '.') end = end_of_digits(end + 1);
  if (to_lower(at(end)) == 'e') {
    const std::size_t exponent = end + (at(end + 1) == '+' || at(end + 1) == '-' ? 2 : 1);
    if (is_digit(at(exponent))) end = end_of_digits(exponent);
  }
  return take(end == whole ? token_kind::integer : token_kind::decimal, end);
}

token lexer::quoted_name() {
  std::size_t quote = text_.find('"', position_ + 1);
  while (quote != nowhere && at(quote + 1) == '"') quote = text_.find('"', quote + 2);
  if (quote == nowhere) return take(token_kind::invalid, text_.size());
  return take(token_kind::quoted_name, quote + 1);
}

token lexer::string(std::size_t quote, bool backslash_escapes) {
  token_kind kind = quote == position_ ? token_kind::string : token_kind::escaped_string;
  for (std::size_t i = quote + 1; i < text_.size(); ++i) {
    if (!backslash_escapes) i = std::min(text_.find('\'', i), text_.size());
    if (at(i) == '\\' || (at(i) == '\'' && at(i + 1) == '\'')) {
      ++i;
    } else if (at(i) == '\'') {
      const std::size_t reopened = continuation(i + 1);
      if (reopened == nowhere) return take(kind, i + 1);
      kind = token_kind::escaped_string;
      i = reopened;
    }
  }
  return take(token_kind::invalid, text_.size());
}

token lexer::dollar() {
  std::size_t end = position_ + 1;
  if (is_digit(at(end))) return take(token_kind::parameter, end_of_digits(end));
  while (starts_word(at(end)) || is_digit(at(end))) ++end;
  if (at(end) != '$') return take(token_kind::symbol, position_ + 1);
  const std::string_view tag = text_.substr(position_, end + 1 - position_);
  const std::size_t closing = text_.find(tag, end + 1);
  if (closing == nowhere) return take(token_kind::invalid, text_.size());
  return take(token_kind::escaped_string, closing + tag.size());
}

token lexer::block_comment() {
  std::size_t depth = 0;
  for (std::size_t i = position_; i < text_.size(); ++i) {
    if (at(i) == '/' && at(i + 1) == '*') {
      ++depth;
      ++i;
    } else if (at(i) == '*' && at(i + 1) == '/') {
      ++i;
      if (--depth == 0) return take(token_kind::comment, i + 1);
    }
  }
  return take(token_kind::invalid, text_.size());
}

std::size_t lexer::end_of_line(std::size_t from) const {
  while (from < text_.size() && !is_newline(text_[from])) ++from;
  return from;
}

std::size_t lexer::end_of_digits(std::size_t from) const {
  while (is_digit(at(from))) ++from;
  return from;
}

/// Two strings with a line break between them are one. Gives the second's opening quote.
std::size_t lexer::continuation(std::size_t from) const {
  bool broke_line = false;
  while (is_space(at(from)) || (at(from) == '-' && at(from + 1) == '-')) {
    broke_line = broke_line || is_newline(at(from));
    from = at(from) == '-' ? end_of_line(from) : from + 1;
  }
  return broke_line && at(from) == '\'' ? from : nowhere;
}

}  // namespace hihooi::routing::sql
