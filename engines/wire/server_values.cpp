#include "engines/wire/server_values.hpp"

#include <fmt/format.h>

#include <array>
#include <bit>
#include <cmath>

#include "engines/wire/calendar.hpp"
#include "engines/wire/hex.hpp"
#include "engines/wire/text.hpp"

namespace hihooi::wire {
namespace {

using buffer::value_kind;

constexpr std::array narrowest_first{sql_type::integer, sql_type::real, sql_type::numeric,
                                     sql_type::blob, sql_type::text};

struct wire_type {
  sql_type type;
  std::uint32_t oid;
  std::uint16_t size = UINT16_MAX;
};

constexpr std::array<wire_type, 17> wire_types{{{sql_type::text, text_oid},
                                                {sql_type::boolean, 16, 1},
                                                {sql_type::int2, 21, 2},
                                                {sql_type::int4, 23, 4},
                                                {sql_type::integer, 20, 8},
                                                {sql_type::float4, 700, 4},
                                                {sql_type::real, 701, 8},
                                                {sql_type::numeric, 1700},
                                                {sql_type::varchar, 1043},
                                                {sql_type::character, 1042},
                                                {sql_type::json, 114},
                                                {sql_type::uuid, 2950, 16},
                                                {sql_type::date, 1082, 4},
                                                {sql_type::time, 1083, 8},
                                                {sql_type::timestamp, 1114, 8},
                                                {sql_type::timestamptz, 1184, 8},
                                                {sql_type::blob, 17}}};

unsigned bit(sql_type type) {
  return 1U << static_cast<unsigned>(type);
}

/// Whether it is UTF-8 without NUL, as PostgreSQL's text must be.
bool is_plain_text(std::string_view text) {
  return text.find('\0') == std::string_view::npos && count_characters(text);
}

std::string uuid_digits(std::string text) {
  std::erase(text, '-');
  return text;
}

/// A bit for each of the general types that shows this value for what it is.
unsigned types_holding(const buffer::value& item) {
  const unsigned number = bit(sql_type::numeric) | bit(sql_type::text);
  switch (item.kind) {
    case value_kind::integer:
      return number | (parse_number<std::int64_t>(item.bytes) ? bit(sql_type::integer) : 0) |
             (item.bytes == "0" || item.bytes == "1" ? bit(sql_type::boolean) : 0);
    case value_kind::real: return number | bit(sql_type::real);
    case value_kind::text: return bit(is_plain_text(item.bytes) ? sql_type::text : sql_type::blob);
    case value_kind::blob: return bit(sql_type::blob);
    default: return ~0U;
  }
}

bool holds(sql_type type, const buffer::value& item) {
  const bool is_integer = item.kind == value_kind::integer;
  const bool is_text = item.kind == value_kind::text;
  switch (type) {
    case sql_type::int2: return is_integer && parse_number<std::int16_t>(item.bytes);
    case sql_type::int4: return is_integer && parse_number<std::int32_t>(item.bytes);
    case sql_type::float4: return item.kind == value_kind::real && parse_number<float>(item.bytes);
    case sql_type::varchar:
    case sql_type::character:
    case sql_type::json: return is_text && is_plain_text(item.bytes);
    case sql_type::uuid: return is_text && uuid_digits(item.bytes).size() == 32;
    case sql_type::date: return is_text && read_date(item.bytes);
    case sql_type::time: return is_text && read_time(item.bytes);
    case sql_type::timestamp:
    case sql_type::timestamptz: return is_text && read_timestamp(item.bytes);
    default: return (types_holding(item) & bit(type)) != 0;
  }
}

bool needs_hex(const buffer::value& item) {
  return item.kind == value_kind::blob ||
         (item.kind == value_kind::text && !is_plain_text(item.bytes));
}

std::string big_endian(std::uint64_t number, int size) {
  std::string bytes;
  for (int i = size - 1; i >= 0; --i) bytes += static_cast<char>(number >> (8 * i));
  return bytes;
}

/// Without an exponent, and with the same digits.
std::string plain_decimal(std::string_view spelling) {
  const std::size_t mark = spelling.find('e');
  if (mark == std::string_view::npos) return std::string{spelling};
  const int exponent = std::stoi(std::string{spelling.substr(mark + 1)});
  std::string digits{spelling.substr(0, mark)};
  std::erase(digits, '.');
  if (exponent < 0) {
    return "0." + std::string(static_cast<std::size_t>(-exponent - 1), '0') + digits;
  }
  const auto whole = static_cast<std::size_t>(exponent) + 1;
  if (whole < digits.size()) return digits.insert(whole, ".");
  return digits.append(whole - digits.size(), '0');
}

/// Groups of four decimal digits, after their count, the first one's weight, a sign and a scale.
std::string binary_numeric(std::string_view spelling) {
  const bool negative = spelling.starts_with('-');
  if (negative) spelling.remove_prefix(1);
  if (spelling == "Infinity") return big_endian(negative ? 0xF000'0000 : 0xD000'0000, 8);
  std::string digits = plain_decimal(spelling);
  const std::size_t whole = std::min(digits.find('.'), digits.size());
  std::erase(digits, '.');
  const std::size_t scale = digits.size() - whole;
  digits.insert(0, (4 - whole % 4) % 4, '0').append((4 - scale % 4) % 4, '0');
  std::string bytes = big_endian(digits.size() / 4, 2) + big_endian((whole + 3) / 4 - 1, 2) +
                      big_endian(negative ? 0x4000 : 0, 2) + big_endian(scale, 2);
  for (std::size_t i = 0; i < digits.size(); i += 4) {
    bytes += big_endian(std::stoul(digits.substr(i, 4)), 2);
  }
  return bytes;
}

std::string binary_form(const buffer::value& item, sql_type type) {
  const auto whole = [](std::int64_t number, int size) {
    return big_endian(static_cast<std::uint64_t>(number), size);
  };
  switch (type) {
    case sql_type::boolean: return big_endian(item.bytes == "1" ? 1 : 0, 1);
    case sql_type::int2: return whole(std::stoll(item.bytes), 2);
    case sql_type::int4: return whole(std::stoll(item.bytes), 4);
    case sql_type::integer: return whole(std::stoll(item.bytes), 8);
    case sql_type::float4:
      return big_endian(std::bit_cast<std::uint32_t>(std::strtof(item.bytes.c_str(), nullptr)), 4);
    case sql_type::uuid: return from_hex(uuid_digits(item.bytes));
    case sql_type::date: return whole(*read_date(item.bytes), 4);
    case sql_type::time: return whole(*read_time(item.bytes), 8);
    case sql_type::timestamp:
    case sql_type::timestamptz: return whole(*read_timestamp(item.bytes), 8);
    case sql_type::real: return big_endian(std::bit_cast<std::uint64_t>(read_real(item.bytes)), 8);
    case sql_type::numeric: return binary_numeric(item.bytes);
    default: return item.bytes;
  }
}

}  // namespace

std::string spell_real(double number) {
  if (std::isinf(number)) return number < 0 ? "-Infinity" : "Infinity";
  std::string spelling = fmt::format("{}", number);
  if (spelling.find_first_of(".e") == std::string::npos) spelling += ".0";
  return spelling;
}

double read_real(std::string_view spelling) {
  if (const std::optional<double> number = parse_number<double>(spelling)) return *number;
  throw sql_error("22P02", fmt::format("invalid input syntax for a number: \"{}\"", spelling));
}

void type_finder::show(const buffer::value& item) {
  if (item.kind == value_kind::null) return;
  fits_declared_ = fits_declared_ && holds(declared_, item);
  ruled_out_ |= ~types_holding(item);
}

sql_type type_finder::result() const {
  if (fits_declared_) return declared_;
  for (const sql_type type : narrowest_first) {
    if ((ruled_out_ & bit(type)) == 0) return type;
  }
  return sql_type::text;
}

column_description describe(const result_column& column, bool binary) {
  const auto* found = std::ranges::find(wire_types, column.type, &wire_type::type);
  const wire_type& sent = found == wire_types.end() ? wire_types.front() : *found;
  return {.name = column.name, .type_oid = sent.oid, .type_size = sent.size, .binary = binary};
}

sql_type type_with_oid(std::uint32_t oid) {
  const auto* found = std::ranges::find(wire_types, oid, &wire_type::oid);
  return found == wire_types.end() ? sql_type::unknown : found->type;
}

void write_value(writer& out, const buffer::value& item, const result_column& column, bool binary) {
  if (item.kind == value_kind::null) {
    out.value(std::nullopt);
  } else if (column.type == sql_type::text || column.type == sql_type::unknown) {
    needs_hex(item) ? out.value("\\x" + to_hex(item.bytes)) : out.value(item.bytes);
  } else if (!holds(column.type, item)) {
    throw sql_error("42804",
                    fmt::format("column \"{}\" holds values of different types", column.name),
                    "Give it one type with CAST.");
  } else if (binary) {
    out.value(binary_form(item, column.type));
  } else if (column.type == sql_type::blob) {
    out.value("\\x" + to_hex(item.bytes));
  } else if (column.type == sql_type::timestamptz) {
    out.value(item.bytes + "+00");
  } else if (column.type == sql_type::boolean) {
    out.value(item.bytes == "1" ? "t" : "f");
  } else {
    out.value(item.bytes);
  }
}

}  // namespace hihooi::wire
