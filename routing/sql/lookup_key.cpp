// The read set may name too many rows, but a lookup must name exactly the primary's. So a value is
// taken only in a plain form, and of a type that is compared without a conversion.
#include <charconv>

#include "routing/sql/key_spelling.hpp"
#include "routing/sql/lookup.hpp"
#include "routing/sql/shape.hpp"

namespace hihooi::routing::sql {
namespace {

using spelling = std::optional<std::string>;

enum known_type : std::uint32_t {
  int8 = 20,
  int2 = 21,
  int4 = 23,
  text = 25,
  varchar = 1043,
  uuid = 2950,
};

/// An engine may compare a string with an integer as floats.
constexpr std::int64_t largest_exact_float = (std::int64_t{1} << 53) - 1;

bool is_string(const parameter& given) {
  return !has_stated_type(given) || given.type_oid == text || given.type_oid == varchar;
}

/// 0 unless its type is an integer's.
std::size_t bytes_of(const parameter& given) {
  return given.type_oid == int2 ? 2 : given.type_oid == int4 ? 4 : given.type_oid == int8 ? 8 : 0;
}

spelling integer_key(const parameter& given, sql_dialect dialect) {
  const std::size_t bytes = bytes_of(given);
  const bool is_exact = dialect == sql_dialect::postgresql;
  if (bytes == 0 && !(is_exact ? !has_stated_type(given) : is_string(given))) return {};
  // The binary form of a string is its text.
  const bool is_binary = given.binary && (bytes != 0 || !has_stated_type(given));
  if (is_binary && given.value->size() != bytes) return {};
  spelling found = spell_key(*given.value, is_binary, key_form::integer);
  if (!found) return {};
  const std::int64_t number = std::stoll(*found);
  const std::int64_t largest = bytes == 2                ? INT16_MAX
                               : bytes == 4              ? INT32_MAX
                               : bytes == 0 && !is_exact ? largest_exact_float
                                                         : INT64_MAX;
  return number <= largest && number >= -largest - 1 ? found : spelling{};
}

spelling text_key(const parameter& given) {
  if (!is_string(given) || given.value->find('\0') != std::string_view::npos) return {};
  return std::string{*given.value};
}

spelling uuid_key(const parameter& given) {
  if (has_stated_type(given) && given.type_oid != uuid) return {};
  spelling found = spell_key(*given.value, given.binary, key_form::uuid);
  if (!found || given.binary) return found;
  const std::string written = lower_case(*given.value);
  const bool has_no_hyphen = written.find('-') == std::string::npos;
  return has_no_hyphen || written == *found ? found : spelling{};
}

spelling key_value(const parameter& given, key_form form, sql_dialect dialect) {
  if (!given.value) return {};
  switch (form) {
    case key_form::integer: return integer_key(given, dialect);
    case key_form::text: return text_key(given);
    case key_form::uuid: return uuid_key(given);
    case key_form::none: break;
  }
  return {};
}

}  // namespace

std::optional<std::vector<std::string>> key_of(const lookup& read,
                                               std::span<const parameter> parameters,
                                               sql_dialect dialect) {
  std::vector<std::string> values;
  std::size_t parameters_used = 0;
  for (const auto& [column, value, is_negated] : read.key) {
    std::string literal;
    parameter given;
    if (value.kind == token_kind::parameter) {
      std::size_t number = 0;
      std::from_chars(value.text.begin() + 1, value.text.end(), number);
      if (number == 0 || number > parameters.size()) return {};
      given = parameters[number - 1];
      ++parameters_used;
    } else if (value.kind == token_kind::integer) {
      literal = (is_negated ? "-" : "") + std::string{value.text};
      given = {literal, false, int8};
    } else {
      literal = unquoted(value.text);
      given = {literal};
    }
    spelling found = key_value(given, column->form, dialect);
    if (!found) return {};
    values.push_back(std::move(*found));
  }
  if (parameters_used != parameters.size()) return {};
  return values;
}

}  // namespace hihooi::routing::sql
