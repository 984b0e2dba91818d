// Spells key values as PostgreSQL's output functions do. Whatever the server might read in another
// way than we do gives no value, and so all rows.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <optional>

#include "routing/sql/key_spelling.hpp"
#include "routing/sql/lexer.hpp"
#include "routing/sql/set_templates.hpp"

namespace hihooi::routing::sql {
namespace {

using spelling = std::optional<std::string>;

struct wire_type {
  std::uint32_t oid;
  std::uint32_t array_oid;
  key_form form;
};

constexpr std::uint32_t unknown_oid = 705;
constexpr std::array<wire_type, 6> key_types{{
    {21, 1005, key_form::integer},
    {23, 1007, key_form::integer},
    {20, 1016, key_form::integer},
    {25, 1009, key_form::text},
    {1043, 1015, key_form::text},
    {2950, 2951, key_form::uuid},
}};

bool has_form(std::uint32_t oid, bool is_array, key_form form) {
  return std::ranges::any_of(key_types, [&](const wire_type& type) {
    return type.form == form && oid == (is_array ? type.array_oid : type.oid);
  });
}

std::int64_t big_endian(std::string_view bytes) {
  std::uint64_t value = static_cast<unsigned char>(bytes.front()) >= 0x80 ? ~std::uint64_t{} : 0;
  for (const char byte : bytes) value = value << 8U | static_cast<unsigned char>(byte);
  return static_cast<std::int64_t>(value);
}

spelling spell_integer(std::string_view text) {
  std::int64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size()) return {};
  return std::to_string(value);
}

/// Other characters than ASCII depend on encodings, and varchar(n) cuts trailing spaces.
spelling spell_text(std::string_view text) {
  const auto is_ascii = [](char c) { return static_cast<unsigned char>(c) < 0x80; };
  if (text.ends_with(' ') || !std::ranges::all_of(text, is_ascii)) return {};
  return std::string(text);
}

spelling spell_uuid(std::string_view text) {
  std::string digits = lower_case(text);
  std::erase(digits, '-');
  const auto is_hex = [](unsigned char c) { return std::isxdigit(c) != 0; };
  if (digits.size() != 32 || !std::ranges::all_of(digits, is_hex)) return {};
  for (const std::size_t place : {20, 16, 12, 8}) digits.insert(place, 1, '-');
  return digits;
}

/// Of one dimension, with no null, escape or spare space.
std::vector<std::string_view> text_elements(std::string_view array) {
  if (!array.starts_with('{') || !array.ends_with('}')) return {};
  std::vector<std::string_view> elements;
  for (std::size_t start = 1; start < array.size();) {
    const std::size_t end = std::min(array.find(',', start), array.size() - 1);
    std::string_view element = array.substr(start, end - start);
    const bool quoted = element.size() >= 2 && element.starts_with('"') && element.ends_with('"');
    if (quoted) element = element.substr(1, element.size() - 2);
    const std::string_view special = quoted ? "\"\\" : "\"\\{} \t\n\r\v\f";
    if (element.find_first_of(special) != std::string_view::npos) return {};
    if (!quoted && (element.empty() || lower_case(element) == "null")) return {};
    if (elements.size() == max_rows_per_table) return {};
    elements.push_back(element);
    start = end + 1;
  }
  return elements;
}

/// Of one dimension, with no null.
std::vector<std::string_view> binary_elements(std::string_view array, key_form form) {
  constexpr std::size_t header_bytes = 20;
  if (array.size() < header_bytes || big_endian(array.substr(0, 4)) != 1) return {};
  if (!has_form(static_cast<std::uint32_t>(big_endian(array.substr(8, 4))), false, form)) return {};
  std::vector<std::string_view> elements;
  for (array.remove_prefix(header_bytes); !array.empty();) {
    if (array.size() < 4 || elements.size() == max_rows_per_table) return {};
    const auto length = static_cast<std::size_t>(big_endian(array.substr(0, 4)));
    if (length > array.size() - 4) return {};
    elements.push_back(array.substr(4, length));
    array.remove_prefix(4 + length);
  }
  return elements;
}

bool append(spelling value, std::vector<std::string>& values) {
  if (value) values.push_back(std::move(*value));
  return value.has_value();
}

bool append(const parameter& given, const value_source& source, key_form form,
            std::vector<std::string>& values) {
  if (!given.value) return false;
  if (has_stated_type(given) ? !has_form(given.type_oid, source.is_array, form)
                             : source.needs_stated_type) {
    return false;
  }
  if (!source.is_array) return append(spell_key(*given.value, given.binary, form), values);
  const std::vector<std::string_view> elements =
      given.binary ? binary_elements(*given.value, form) : text_elements(*given.value);
  for (const std::string_view element : elements) {
    if (!append(spell_key(element, given.binary, form), values)) return false;
  }
  return !elements.empty();
}

}  // namespace

bool has_stated_type(const parameter& given) {
  return given.type_oid != 0 && given.type_oid != unknown_oid;
}

spelling spell_key(std::string_view value, bool binary, key_form form) {
  if (form == key_form::text) return spell_text(value);
  if (!binary) return form == key_form::integer ? spell_integer(value) : spell_uuid(value);
  if (form == key_form::integer) {
    if (value.size() != 2 && value.size() != 4 && value.size() != 8) return {};
    return std::to_string(big_endian(value));
  }
  std::string digits;
  for (const char byte : value) digits += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return spell_uuid(digits);
}

std::vector<std::string> key_values(const keyed_access& access,
                                    std::span<const std::string> literals,
                                    std::span<const parameter> parameters) {
  std::vector<std::string> values;
  values.reserve(access.keys.size());
  for (std::size_t i = 0; i < access.keys.size(); ++i) {
    const value_source& source = access.keys[i];
    const key_form form = access.forms[i % access.forms.size()];
    const std::optional<parameter> given = value_at(source, literals, parameters);
    if (!given) return {};
    const bool is_known = source.negated
                              ? append(spell_integer("-" + literals[source.index]), values)
                              : append(*given, source, form, values);
    if (!is_known || values.size() > max_rows_per_table * access.forms.size()) return {};
  }
  return values;
}

}  // namespace hihooi::routing::sql
