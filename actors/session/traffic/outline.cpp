#include "actors/session/traffic/outline.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "routing/sql/lexer.hpp"
#include "routing/sql/shape.hpp"

namespace hihooi::actors {
namespace {

using routing::sql::lexer;
using routing::sql::token;
using routing::sql::token_kind;

constexpr std::string_view ellipsis = "…";
constexpr std::size_t longest_name_bytes = 255;

bool is_any_of(const token& item, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) { return item.is(word); });
}

/// Constants are numbered after the parameters, as in pg_stat_statements.
std::uint64_t last_parameter_of(std::string_view sql) {
  std::uint32_t last = 0;
  if (sql.find('$') == std::string_view::npos) return last;
  lexer tokens{sql};
  for (std::size_t count = 0; count < outline_bytes; ++count) {
    const token item = tokens.next();
    if (item.kind == token_kind::end) break;
    if (item.kind != token_kind::parameter) continue;
    std::uint32_t number = 0;
    std::from_chars(item.text.data() + 1, item.text.data() + item.text.size(), number);
    last = std::max(last, number);
  }
  return last;
}

class outliner {
 public:
  outliner(std::string_view sql, routing::sql_dialect dialect, std::string& out)
      : sql_(sql),
        is_approximate_(dialect == routing::sql_dialect::approximate),
        out_(out),
        last_number_(last_parameter_of(sql)) {}

  void run() {
    lexer tokens{sql_};
    for (token item = tokens.next(); item.kind != token_kind::end; item = tokens.next()) {
      if (out_.size() > outline_bytes || is_doubtful(item)) return cut();
      if (item.kind != token_kind::comment) add(item);
    }
  }

 private:
  std::string_view from(const token& item) const {
    return sql_.substr(static_cast<std::size_t>(item.text.data() - sql_.data()));
  }

  std::string_view after(const token& item) const { return from(item).substr(item.text.size()); }

  bool touches_previous(const token& item) const {
    return previous_.text.data() + previous_.text.size() == item.text.data();
  }

  bool is_doubtful(const token& item) const {
    if (item.kind == token_kind::invalid) return true;
    if (!item.is_literal() && item.kind != token_kind::comment &&
        item.text.size() > longest_name_bytes) {
      return true;
    }
    if (!is_approximate_) return false;
    // Engines disagree on a backslash in quotes, on where a comment ends, and on q'{…}'.
    static const routing::catalog no_traits;
    const std::size_t line_end = item.kind == token_kind::comment ? 2 : 0;
    return item.text.find('\\') != std::string_view::npos ||
           routing::sql::is_ambiguous(from(item).substr(0, item.text.size() + line_end),
                                      no_traits) ||
           (item.is("q") && after(item).starts_with('\''));
  }

  bool is_constant(const token& item) const {
    if (item.is_literal()) return true;
    if (is_any_of(item, {"true", "false", "null"})) return !is_in_test_;
    if (item.kind != token_kind::quoted_name || !is_approximate_) return false;
    // Some engines take it for a string, unless it stands where only a name can.
    return !previous_.is('.') && !after(item).starts_with('.') && !previous_.is("join") &&
           !previous_.is("as") && !starts_tables_;
  }

  /// As the "x1f" of 0x1f does.
  bool continues_number(const token& item) const {
    return item.kind == token_kind::word && touches_previous(item) &&
           (previous_.kind == token_kind::integer || previous_.kind == token_kind::decimal);
  }

  void add(const token& item) {
    const bool is_first = previous_.kind == token_kind::end || previous_.is(';');
    if (is_first || item.is(';')) is_skipping_ = false;
    if (!is_skipping_ && !continues_number(item)) write(item);
    if (is_first && !item.is('(') && !item.is(';') &&
        !is_any_of(item, {"select", "with", "values", "table", "explain"})) {
      cut();
      is_skipping_ = true;
    }
    is_in_test_ = item.is("is") || (is_in_test_ && item.is("not"));
    // Within brackets, and after DISTINCT, a value may follow FROM.
    if (item.is('(')) ++depth_;
    if (item.is(')') && depth_ > 0) --depth_;
    starts_tables_ = item.is("from") && depth_ == 0 && !previous_.is("distinct");
    previous_ = item;
  }

  void write(const token& item) {
    if (!out_.empty() && !touches_previous(item)) out_ += ' ';
    if (is_constant(item)) {
      fmt::format_to(std::back_inserter(out_), "${}", ++last_number_);
    } else {
      append_printable(item.text, out_);
    }
  }

  void cut() {
    if (out_.ends_with(ellipsis)) return;
    if (!out_.empty()) out_ += ' ';
    out_ += ellipsis;
  }

  std::string_view sql_;
  bool is_approximate_;
  std::string& out_;
  std::uint64_t last_number_;
  token previous_;
  int depth_ = 0;
  bool is_skipping_ = false;    ///< To the end of the statement.
  bool is_in_test_ = false;     ///< After IS or IS NOT.
  bool starts_tables_ = false;  ///< After the FROM of a query.
};

}  // namespace

void write_outline(std::string_view sql, routing::sql_dialect dialect, std::string& outline) {
  outline.clear();
  outliner{sql, dialect, outline}.run();
}

void append_printable(std::string_view text, std::string& out) {
  for (const char byte : text) {
    out += static_cast<unsigned char>(byte) < ' ' || byte == '\x7f' ? '?' : byte;
  }
}

}  // namespace hihooi::actors
