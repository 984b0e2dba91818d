#include "routing/sql/shape.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "routing/sql/lexer.hpp"

namespace hihooi::routing::sql {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t max_lifted_bytes = 1024;
constexpr std::size_t max_time_bytes = 128;

constexpr std::size_t max_text_bytes = 1 << 20;
constexpr std::size_t max_tokens = 30'000;
/// Each level of a parse tree takes a word, an operator or a bracket, so these two bound its depth.
constexpr std::size_t max_words_and_operators = 10'000;
constexpr std::size_t max_nesting = 200;
/// The tree holds the source of `SET (a, b) = ...` once for each column, so it may outgrow its
/// text.
constexpr std::size_t max_copied_bytes = 1 << 20;

std::size_t offset_of(const token& item, std::string_view sql) {
  return static_cast<std::size_t>(item.text.data() - sql.data());
}

bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

literal_kind kind_of(const token& literal) {
  if (literal.text.size() > max_lifted_bytes) return literal_kind::other;
  if (literal.kind == token_kind::integer) return literal_kind::integer;
  if (names_a_time(literal.text)) return literal_kind::time;
  return literal.kind == token_kind::string ? literal_kind::string : literal_kind::other;
}

std::string value_of(const token& literal, literal_kind kind) {
  if (kind == literal_kind::integer) return std::string(literal.text);
  return kind == literal_kind::string ? unquoted(literal.text) : std::string{};
}

/// Some engines run what `/*!` holds, and read `--1` as two signs.
bool may_be_code(std::string_view comment) {
  if (comment.starts_with("--")) return comment.size() > 2 && comment[2] != ' ';
  return comment.starts_with("/*!") || comment.starts_with("/*M!");
}

/// Whether another engine's lexer may make something else of it.
bool is_ambiguous(const token& item, std::string_view sql, const catalog& schema) {
  const std::string_view rest = sql.substr(offset_of(item, sql) + item.text.size());
  switch (item.kind) {
    case token_kind::symbol: return "[]`?:@#$\\"sv.find(item.text) != std::string_view::npos;
    case token_kind::word:
    case token_kind::quoted_name: return item.text.size() > max_name_bytes;
    case token_kind::escaped_string: return item.text.front() != 'x' && item.text.front() != 'X';
    case token_kind::comment:
      return (may_be_code(item.text) && !schema.plain_comments) ||
             item.text.find("/*", 1) != std::string_view::npos ||
             (rest.starts_with('\r') && !rest.starts_with("\r\n"));
    default: return false;
  }
}

bool starts_query(const token& first) {
  static constexpr std::array words{"select"sv, "insert"sv, "update"sv, "delete"sv, "merge"sv,
                                    "with"sv,   "values"sv, "table"sv,  "replace"sv};
  return first.is('(') ||
         std::ranges::any_of(words, [&](std::string_view word) { return first.is(word); });
}

bool is_one_query(std::string_view sql, sql_dialect dialect) {
  lexer tokens(sql);
  if (!starts_query(tokens.next_code())) return false;
  if (sql.find(';') >= sql.find_last_not_of("; \t\r\n")) return true;
  bool ended = false;
  for (token item = tokens.next_code(); item.kind != token_kind::end; item = tokens.next_code()) {
    if (dialect == sql_dialect::approximate || (ended && !item.is(';'))) return false;
    ended = item.is(';');
  }
  return true;
}

/// Bounds the size and depth of the parse tree from its tokens.
class tree_gauge {
 public:
  explicit tree_gauge(std::size_t text_bytes) : copied_bytes_(text_bytes) {}

  /// False once a bound is passed.
  bool admits(const token& item) {
    count_assigned_columns(item);
    if (item.is('(') || item.is('[')) {
      ++nesting_;
    } else if (item.is(')') || item.is(']')) {
      nesting_ -= nesting_ > 0 ? 1 : 0;
    } else if (!item.is_literal() && !item.is(',') && item.kind != token_kind::parameter) {
      ++words_and_operators_;
    }
    previous_ = item;
    return ++tokens_ <= max_tokens && words_and_operators_ <= max_words_and_operators &&
           nesting_ <= max_nesting && copied_bytes_ <= max_copied_bytes;
  }

 private:
  void count_assigned_columns(const token& item) {
    saw_set_ = saw_set_ || item.is("set");
    if (columns_ == 0 || (previous_.is(')') && nesting_ < list_nesting_)) {
      if (columns_ > 0 && item.is('=')) copied_bytes_ *= columns_;
      const bool opens = saw_set_ && item.is('(') && (previous_.is("set") || previous_.is(','));
      columns_ = opens ? 1 : 0;
      list_nesting_ = nesting_ + 1;
    } else if (item.is("set")) {
      copied_bytes_ = max_copied_bytes + 1;
    } else if (item.is(',') && nesting_ == list_nesting_) {
      ++columns_;
    }
  }

  token previous_;
  std::size_t tokens_ = 0;
  std::size_t words_and_operators_ = 0;
  std::size_t nesting_ = 0;
  std::size_t copied_bytes_;
  bool saw_set_ = false;
  std::size_t columns_ = 0;  ///< In the bracket that may be a SET's column list; 0 outside one.
  std::size_t list_nesting_ = 0;
};

void note(const token& item, std::string_view sql, text_survey& result) {
  if (item.is_literal()) {
    result.literals.push_back({offset_of(item, sql), kind_of(item)});
    result.mentions_time |= result.literals.back().kind == literal_kind::time;
  } else if (item.kind == token_kind::parameter) {
    std::from_chars(item.text.data() + 1, item.text.data() + item.text.size(),
                    result.parameter_uses.emplace_back());
  } else if (item.is("uescape")) {
    result.literals_spell_names = true;
  }
}

std::string_view scan(std::string_view sql, const catalog& schema, text_survey& result) {
  constexpr std::string_view too_large = "is too long or too deep to analyse";
  constexpr std::string_view unreadable = "cannot be parsed";
  if (sql.size() > max_text_bytes) return too_large;
  if (sql.find('\0') != std::string_view::npos) return unreadable;
  lexer tokens(sql);
  tree_gauge gauge(sql.size());
  for (token item = tokens.next(); item.kind != token_kind::end; item = tokens.next()) {
    if (item.kind == token_kind::invalid) return unreadable;
    if (schema.dialect == sql_dialect::approximate && is_ambiguous(item, sql, schema)) {
      return unreadable;
    }
    if (item.kind != token_kind::comment && !gauge.admits(item)) return too_large;
    note(item, sql, result);
  }
  return {};
}

}  // namespace

bool names_a_time(std::string_view text) {
  if (text.size() > max_time_bytes) return false;
  for (auto end = text.begin(); end != text.end();) {
    const auto start = std::find_if(end, text.end(), is_letter);
    end = std::find_if_not(start, text.end(), is_letter);
    const token word{token_kind::word, {start, end}};
    if (word.is("now") || word.is("today") || word.is("tomorrow") || word.is("yesterday")) {
      return true;
    }
  }
  return false;
}

std::string unquoted(std::string_view text) {
  const char mark = text.front();
  const std::string_view quoted = text.substr(1, text.size() - 2);
  if (quoted.find(mark) == std::string_view::npos) return std::string(quoted);
  std::string value;
  for (std::size_t i = 0; i < quoted.size(); i += quoted[i] == mark ? 2 : 1) value += quoted[i];
  return value;
}

bool is_ambiguous(std::string_view sql, const catalog& schema) {
  lexer tokens(sql);
  for (token item = tokens.next(); item.kind != token_kind::end; item = tokens.next()) {
    if (is_ambiguous(item, sql, schema)) return true;
  }
  return false;
}

std::vector<std::string> lift_literals(std::string_view sql, std::string& shape) {
  std::vector<std::string> literals;
  std::size_t copied = 0;
  lexer tokens(sql);
  for (token item = tokens.next(); item.kind != token_kind::end; item = tokens.next()) {
    if (!item.is_literal() && item.kind != token_kind::comment) continue;
    shape += sql.substr(copied, offset_of(item, sql) - copied);
    copied = offset_of(item, sql) + item.text.size();
    shape += '\0';
    shape += static_cast<char>(item.kind);
    if (!item.is_literal()) continue;
    const literal_kind kind = kind_of(item);
    shape += static_cast<char>(kind);
    if (literals.empty()) literals.reserve(4);
    literals.push_back(value_of(item, kind));
  }
  shape += sql.substr(copied);
  return literals;
}

text_survey survey(std::string_view sql, const catalog& schema) {
  text_survey result{.is_one_query = is_one_query(sql, schema.dialect)};
  result.refusal = scan(sql, schema, result);
  std::ranges::sort(result.parameter_uses);
  return result;
}

}  // namespace hihooi::routing::sql
