// The half of binlog_table.hpp that decodes rows.
#include <mysql.h>

#include <fmt/chrono.h>
#include <fmt/format.h>

#include <array>
#include <bit>

#include "engines/mariadb/binlog/binlog_table.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

using buffer::value;
using buffer::value_kind;

value integer_value(event_reader& in, const logged_column& column) {
  const std::uint64_t bits = in.little(column.size);
  if (column.is_unsigned) return {value_kind::integer, std::to_string(bits)};
  const std::size_t spare = 64 - 8 * column.size;
  return {value_kind::integer, std::to_string(static_cast<std::int64_t>(bits << spare) >> spare)};
}

/// Groups of nine digits in four bytes each, with a shorter group at either end. The first bit is
/// set if it is positive; if not, all bits are inverted.
value decimal_value(event_reader& in, const logged_column& column) {
  constexpr std::size_t group = 9;
  constexpr std::array<std::size_t, group + 1> bytes_for{0, 1, 1, 2, 2, 3, 3, 4, 4, 4};
  if (column.size == 0 || column.scale > column.size)
    throw unreadable_event("a decimal has no digits");
  const std::size_t whole = column.size - column.scale;
  std::vector<std::size_t> groups{whole % group};
  groups.insert(groups.end(), whole / group + column.scale / group, group);
  groups.push_back(column.scale % group);
  std::string bytes;
  for (const std::size_t digits : groups) bytes += in.bytes(bytes_for.at(digits));
  const bool is_negative = (bytes.front() & 0x80) == 0;
  bytes.front() = static_cast<char>(bytes.front() ^ 0x80);
  for (char& part : bytes) part = static_cast<char>(is_negative ? ~part : part);

  event_reader parts{bytes};
  std::string text = "0";
  for (const std::size_t digits : groups) {
    if (digits > 0) text += fmt::format("{:0{}}", parts.big(bytes_for.at(digits)), digits);
  }
  text.erase(0, std::min(text.find_first_not_of('0'), text.size() - column.scale - 1));
  if (column.scale > 0) text.insert(text.size() - column.scale, ".");
  return {value_kind::real, (is_negative ? "-" : "") + text};
}

/// A fraction of a second takes a byte for every two digits.
std::size_t fraction_bytes(const logged_column& column) {
  return (column.scale + 1) / 2;
}

std::string spell_fraction(std::uint64_t fraction, const logged_column& column) {
  if (column.scale == 0) return {};
  return fmt::format(".{:0{}}", fraction, 2 * fraction_bytes(column)).substr(0, column.scale + 1);
}

std::string spell_clock(std::uint64_t bits) {
  return fmt::format("{:02}:{:02}:{:02}", bits >> 12, bits >> 6 & 63, bits & 63);
}

std::string time_text(event_reader& in, const logged_column& column) {
  const std::size_t fraction_bits = 8 * fraction_bytes(column);
  const std::uint64_t zero = std::uint64_t{0x80'0000} << fraction_bits;
  const std::uint64_t stored = in.big(3 + fraction_bytes(column));
  const std::uint64_t size = stored < zero ? zero - stored : stored - zero;
  return (stored < zero ? "-" : "") + spell_clock(size >> fraction_bits) +
         spell_fraction(size & ((std::uint64_t{1} << fraction_bits) - 1), column);
}

std::string datetime_text(event_reader& in, const logged_column& column) {
  const std::uint64_t bits = in.big(5);
  const std::uint64_t months = bits >> 22 & 0x1'FFFF;
  return fmt::format("{:04}-{:02}-{:02} {}{}", months / 13, months % 13, bits >> 17 & 31,
                     spell_clock(bits & 0x1'FFFF),
                     spell_fraction(in.big(fraction_bytes(column)), column));
}

std::string timestamp_text(event_reader& in, const logged_column& column) {
  const auto seconds = static_cast<std::time_t>(in.big(4));
  const std::uint64_t fraction = in.big(fraction_bytes(column));
  const std::string whole = seconds == 0 && fraction == 0
                                ? "0000-00-00 00:00:00"
                                : fmt::format("{:%Y-%m-%d %H:%M:%S}", fmt::gmtime(seconds));
  return whole + spell_fraction(fraction, column);
}

std::string set_text(std::uint64_t members, const logged_column& column) {
  // The comma is as wide as the character set's narrowest character.
  const std::string& charset = column.collation.charset;
  std::string comma(charset == "utf32"                                  ? 4
                    : charset == "ucs2" || charset.starts_with("utf16") ? 2
                                                                        : 1,
                    '\0');
  (charset == "utf16le" ? comma.front() : comma.back()) = ',';
  std::vector<std::string_view> labels;
  for (std::size_t i = 0; i < column.labels.size(); ++i, members >>= 1) {
    if ((members & 1) != 0) labels.emplace_back(column.labels[i]);
  }
  return fmt::format("{}", fmt::join(labels, comma));
}

std::string string_bytes(event_reader& in, const logged_column& column) {
  if (column.type == MYSQL_TYPE_SET) return set_text(in.little(column.size), column);
  if (column.type == MYSQL_TYPE_ENUM) {
    const std::uint64_t index = in.little(column.size);
    if (index > column.labels.size()) throw unreadable_event("an ENUM lacks a label");
    return index == 0 ? "" : column.labels[index - 1];
  }
  if (column.type == MYSQL_TYPE_BLOB || column.type == MYSQL_TYPE_GEOMETRY) {
    return std::string{in.counted(column.size)};
  }
  std::string bytes{in.counted(column.size > 255 ? 2 : 1)};
  // The log leaves out a BINARY's trailing zeros.
  if (column.type == MYSQL_TYPE_STRING && column.collation.charset == "binary")
    bytes.resize(column.size);
  return bytes;
}

value read_value(event_reader& in, const logged_column& column) {
  switch (column.type) {
    case MYSQL_TYPE_TINY:
    case MYSQL_TYPE_SHORT:
    case MYSQL_TYPE_INT24:
    case MYSQL_TYPE_LONG:
    case MYSQL_TYPE_LONGLONG: return integer_value(in, column);
    case MYSQL_TYPE_BIT:
      return {value_kind::integer, std::to_string(in.big((column.size + 7) / 8))};
    case MYSQL_TYPE_YEAR: {
      const std::uint64_t year = in.little(1);
      return {value_kind::integer, std::to_string(year == 0 ? 0 : 1900 + year)};
    }
    case MYSQL_TYPE_FLOAT: {
      // With a double's digits, since the server reads it as one.
      const double number = std::bit_cast<float>(static_cast<std::uint32_t>(in.little(4)));
      return {value_kind::real, fmt::format("{}", number)};
    }
    case MYSQL_TYPE_DOUBLE:
      return {value_kind::real, fmt::format("{}", std::bit_cast<double>(in.little(8)))};
    case MYSQL_TYPE_NEWDECIMAL: return decimal_value(in, column);
    case MYSQL_TYPE_DATE: {
      const std::uint64_t bits = in.little(3);
      return {value_kind::text,
              fmt::format("{:04}-{:02}-{:02}", bits >> 9, bits >> 5 & 15, bits & 31)};
    }
    case MYSQL_TYPE_TIME2: return {value_kind::text, time_text(in, column)};
    case MYSQL_TYPE_DATETIME2: return {value_kind::text, datetime_text(in, column)};
    case MYSQL_TYPE_TIMESTAMP2: return {value_kind::text, timestamp_text(in, column)};
    default:
      return {is_utf8(column.collation.charset) ? value_kind::text : value_kind::blob,
              string_bytes(in, column)};
  }
}

}  // namespace

std::vector<value> read_row(event_reader& in, const logged_table& table) {
  const std::string_view nulls = in.bytes((table.columns.size() + 7) / 8);
  std::vector<value> row;
  row.reserve(table.columns.size());
  for (std::size_t i = 0; i < table.columns.size(); ++i) {
    const bool is_null = (nulls[i / 8] >> (i % 8) & 1) != 0;
    value item = is_null ? value{} : read_value(in, table.columns[i]);
    if (!table.columns[i].is_hidden) row.push_back(std::move(item));
  }
  return row;
}

}  // namespace hihooi::engines::mariadb
