#include <fmt/format.h>

#include <bit>
#include <charconv>
#include <cmath>

#include "engines/wire/calendar.hpp"
#include "engines/wire/hex.hpp"
#include "engines/wire/server_values.hpp"
#include "engines/wire/sql_lexer.hpp"
#include "engines/wire/text.hpp"

namespace hihooi::wire {
namespace {

using buffer::value;
using buffer::value_kind;

enum known_type : std::uint32_t {
  unspecified = 0,
  boolean = 16,
  bytea = 17,
  name = 19,
  int8 = 20,
  int2 = 21,
  int4 = 23,
  oid = 26,
  json = 114,
  float4 = 700,
  float8 = 701,
  unknown = 705,
  bpchar = 1042,
  varchar = 1043,
  date = 1082,
  time = 1083,
  timestamp = 1114,
  timestamptz = 1184,
  numeric = 1700,
  uuid = 2950,
  jsonb = 3802,
};

sql_error bad_binary() {
  return {"22P03", "incorrect binary data format in a bind parameter"};
}

value text_value(std::string_view text) {
  return {value_kind::text, std::string{text}};
}

value integer_value(std::int64_t number) {
  return {value_kind::integer, std::to_string(number)};
}

value real_value(double number) {
  if (std::isnan(number)) throw sql_error("22003", "this database cannot hold NaN");
  return {value_kind::real, spell_real(number)};
}

std::string_view trimmed_number(std::string_view text) {
  while (text.starts_with(' ')) text.remove_prefix(1);
  while (text.ends_with(' ')) text.remove_suffix(1);
  if (text.starts_with('+')) text.remove_prefix(1);
  return text;
}

/// As the engine would read the same digits in a statement.
value number_value(std::string_view text) {
  const std::optional<std::int64_t> whole = parse_number<std::int64_t>(text);
  return whole ? integer_value(*whole) : real_value(read_real(text));
}

value boolean_value(std::string_view text) {
  const std::string word = lower_case(text);
  for (const char* yes : {"t", "true", "y", "yes", "on", "1"}) {
    if (word == yes) return integer_value(1);
  }
  for (const char* no : {"f", "false", "n", "no", "off", "0"}) {
    if (word == no) return integer_value(0);
  }
  throw sql_error("22P02", fmt::format("invalid input syntax for type boolean: \"{}\"", text));
}

value bytea_value(std::string_view text) {
  if (text.starts_with("\\x")) {
    if (text.size() % 2 != 0 ||
        text.find_first_not_of("0123456789abcdefABCDEF", 2) != std::string_view::npos) {
      throw sql_error("22P02", "invalid hexadecimal data");
    }
    return {value_kind::blob, from_hex(text.substr(2))};
  }
  value result{value_kind::blob, {}};
  while (!text.empty()) {
    auto part = static_cast<unsigned char>(text.front());
    std::size_t size = 1;
    if (text.starts_with("\\\\")) {
      size = 2;
    } else if (part == '\\') {
      const std::string_view octal = text.substr(1, 3);
      const auto [end, error] = std::from_chars(octal.begin(), octal.end(), part, 8);
      if (error != std::errc{} || end - octal.begin() != 3) {
        throw sql_error("22P02", "invalid input syntax for type bytea");
      }
      size = 4;
    }
    result.bytes += static_cast<char>(part);
    text.remove_prefix(size);
  }
  return result;
}

value from_text(std::string_view text, std::uint32_t type) {
  switch (type) {
    case boolean: return boolean_value(text);
    case bytea: return bytea_value(text);
    case int2:
    case int4:
    case int8:
    case oid:
      if (const auto number = parse_number<std::int64_t>(trimmed_number(text))) {
        return integer_value(*number);
      }
      throw sql_error("22P02", fmt::format("invalid input syntax for type bigint: \"{}\"", text));
    case float4:
    case float8: return real_value(read_real(trimmed_number(text)));
    case numeric: return number_value(trimmed_number(text));
    default: return text_value(text);
  }
}

std::int64_t signed_number(std::string_view bytes, std::size_t size) {
  if (bytes.size() != size) throw bad_binary();
  std::uint64_t number = (bytes.front() & 0x80) != 0 ? UINT64_MAX : 0;
  for (const char part : bytes) number = number << 8 | static_cast<unsigned char>(part);
  return static_cast<std::int64_t>(number);
}

/// With as many digits after the point as its scale says.
std::string spell_numeric(std::string_view bytes) {
  if (bytes.size() < 8) throw bad_binary();
  reader in{bytes};
  const int count = in.uint16();
  const int weight = static_cast<std::int16_t>(in.uint16());
  const std::uint16_t sign = in.uint16();
  const int scale = in.uint16();
  if (in.rest().size() != static_cast<std::size_t>(count) * 2) throw bad_binary();
  if (sign == 0xC000) return "NaN";
  if (sign > 0xC000) return sign == 0xD000 ? "Infinity" : "-Infinity";
  std::string whole = "0";
  std::string fraction;
  for (int i = std::min(weight + 1, 0); i < std::max(count, weight + 1); ++i) {
    const std::uint16_t group = i >= 0 && i < count ? in.uint16() : 0;
    if (group > 9999) throw bad_binary();
    (i <= weight ? whole : fraction) += fmt::format("{:04}", group);
  }
  whole.erase(0, std::min(whole.find_first_not_of('0'), whole.size() - 1));
  fraction.resize(std::max(static_cast<std::size_t>(scale), fraction.find_last_not_of('0') + 1),
                  '0');
  return (sign == 0 ? "" : "-") + whole + (fraction.empty() ? "" : ".") + fraction;
}

std::string spell_uuid(std::string_view bytes) {
  if (bytes.size() != 16) throw bad_binary();
  return to_hex(bytes).insert(20, "-").insert(16, "-").insert(12, "-").insert(8, "-");
}

value from_binary(std::string_view bytes, std::uint32_t type) {
  switch (type) {
    case boolean: return integer_value(signed_number(bytes, 1) != 0 ? 1 : 0);
    case bytea: return {value_kind::blob, std::string{bytes}};
    case int2: return integer_value(signed_number(bytes, 2));
    case int4: return integer_value(signed_number(bytes, 4));
    case int8: return integer_value(signed_number(bytes, 8));
    case oid: return integer_value(static_cast<std::uint32_t>(signed_number(bytes, 4)));
    case float4:
      return real_value(std::bit_cast<float>(static_cast<std::int32_t>(signed_number(bytes, 4))));
    case float8: return real_value(std::bit_cast<double>(signed_number(bytes, 8)));
    case numeric: return number_value(spell_numeric(bytes));
    case date: return text_value(spell_date(signed_number(bytes, 4)));
    case time: return text_value(spell_time(signed_number(bytes, 8)));
    case timestamp: return text_value(spell_timestamp(signed_number(bytes, 8)));
    case timestamptz: return text_value(spell_timestamp(signed_number(bytes, 8)) + "+00:00");
    case uuid: return text_value(spell_uuid(bytes));
    case jsonb:
      if (!bytes.starts_with('\1')) throw bad_binary();
      return text_value(bytes.substr(1));
    case unspecified:
    case unknown:
    case name:
    case text_oid:
    case json:
    case bpchar:
    case varchar: return text_value(bytes);
    default:
      throw sql_error("0A000", fmt::format("binary parameters of type {} are not supported", type),
                      "Send the parameter as text.");
  }
}

/// Moves the point in place of an exponent.
value exact_number(std::string_view text) {
  constexpr std::int64_t max_exponent = 1000;
  if (const std::optional<std::int64_t> whole = parse_number<std::int64_t>(text)) {
    return integer_value(*whole);
  }
  const bool is_negative = text.starts_with('-');
  const std::size_t mark = std::min(text.find_first_of("eE"), text.size());
  std::string digits{text.substr(0, mark).substr(is_negative ? 1 : 0)};
  const std::size_t point = std::min(digits.find('.'), digits.size());
  digits.erase(point, 1);
  const auto exponent =
      parse_number<std::int64_t>(mark == text.size() ? "0" : trimmed_number(text.substr(mark + 1)));
  if (digits.empty() || digits.find_first_not_of("0123456789") != std::string::npos || !exponent ||
      *exponent < -max_exponent || *exponent > max_exponent) {
    throw sql_error("22003", fmt::format("this database cannot hold the number \"{}\"", text));
  }
  const std::int64_t place = static_cast<std::int64_t>(point) + *exponent;
  if (place < 1) digits.insert(0, static_cast<std::size_t>(1 - place), '0');
  const auto whole = static_cast<std::size_t>(std::max<std::int64_t>(place, 1));
  whole < digits.size() ? digits.insert(whole, ".") : digits.append(whole - digits.size(), '0');
  return {value_kind::real, (is_negative ? "-" : "") + digits};
}

value float_with_exponent(const value& item) {
  const double number = read_real(item.bytes);
  if (std::isinf(number)) throw sql_error("22003", "this database cannot hold an infinity");
  return {value_kind::real,
          item.bytes.find('e') == std::string::npos ? item.bytes + "e0" : item.bytes};
}

/// As in PostgreSQL, only a type that has a zone heeds one.
value moment_value(std::string_view text, std::uint32_t type) {
  const zoned_text parts = split_zone(text);
  if (type != timestamptz) return text_value(parts.local);
  const std::optional<std::int64_t> local_us = read_timestamp(parts.local);
  if (!local_us) {
    throw sql_error("22007", fmt::format("invalid input syntax for a timestamp: \"{}\"", text));
  }
  return text_value(spell_timestamp(*local_us - parts.offset_us));
}

}  // namespace

value read_typed_parameter(std::optional<std::string_view> bytes, std::uint32_t type_oid,
                           bool binary) {
  if (!bytes) return {};
  if (type_oid == numeric) {
    return binary ? exact_number(spell_numeric(*bytes)) : exact_number(trimmed_number(*bytes));
  }
  value item = read_parameter(bytes, type_oid, binary);
  switch (type_oid) {
    case float4:
    case float8: return float_with_exponent(item);
    case date:
    case time:
    case timestamp:
    case timestamptz: return moment_value(item.bytes, type_oid);
    default: return item;
  }
}

value read_parameter(std::optional<std::string_view> bytes, std::uint32_t type_oid, bool binary) {
  if (!bytes) return {};
  return binary ? from_binary(*bytes, type_oid) : from_text(*bytes, type_oid);
}

}  // namespace hihooi::wire
