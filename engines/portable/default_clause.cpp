#include "engines/portable/default_clause.hpp"

#include "config/letter_case.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::portable {
namespace {

bool is_now(kind what, std::string_view lower) {
  const std::size_t opening = lower.find('(');
  if (opening != std::string_view::npos && lower.find(')') != lower.size() - 1) return false;
  const std::string_view word = lower.substr(0, opening);
  switch (what) {
    case kind::date: return word == "current_date" || word == "curdate";
    case kind::time: return word == "current_time" || word == "curtime";
    case kind::timestamp:
    case kind::instant:
      return word == "current_timestamp" || word == "localtimestamp" || word == "now" ||
             word == "transaction_timestamp" || word == "'now'";
    default: return false;
  }
}

std::optional<std::string> constant_of(const type& of, std::string_view expression) {
  wire::sql_lexer lexer{expression};
  const wire::token first = lexer.next();
  const bool is_quoted = first.what == wire::token::kind::string && lexer.at_end();
  const bool is_plain_number = read_as(kind::integer, expression) == expression;
  if (!is_quoted && (of.what == kind::bytes || of.what == kind::json ||
                     (of.what == kind::text && !is_plain_number))) {
    return std::nullopt;
  }
  std::string printed = is_quoted ? first.text() : config::lower_case(expression);
  if ((of.what == kind::boolean || !is_quoted) && (printed == "true" || printed == "false")) {
    printed = std::to_string(static_cast<int>(printed == "true"));
  }
  const std::optional<decimal_digits> digits = digits_of(printed);
  if (of.what == kind::decimal && of.size != 0 && digits) {
    if (digits->fraction > of.scale) return std::nullopt;
    if (printed.find('.') == std::string::npos) printed += '.';
    printed.append(of.scale - digits->fraction, '0');
  }
  return read_as(of.what, printed);
}

}  // namespace

bool take_default(column& target, std::string_view expression) {
  const std::string lower = config::lower_case(expression);
  if (lower.empty() || lower == "null") return true;
  if (is_now(target.type.what, lower)) {
    target.filled_by = default_kind::now;
    return true;
  }
  std::optional<std::string> constant = constant_of(target.type, expression);
  if (!constant) return false;
  target.filled_by = default_kind::constant;
  target.constant = std::move(*constant);
  return true;
}

std::string generation_in_words(const table& owner, const column& generated) {
  return "the expression that generates " + qualified(owner.name) + '.' + generated.name;
}

}  // namespace hihooi::engines::portable
