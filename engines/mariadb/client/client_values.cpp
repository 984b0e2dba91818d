#include "engines/mariadb/client/client_values.hpp"

#include "engines/mariadb/sql_text.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::mariadb {
namespace {

using buffer::value_kind;
using wire::sql_type;

constexpr unsigned binary_charset = 63;

bool has_attribute(const MYSQL_FIELD& field, mariadb_field_attr_t attribute,
                   std::string_view text) {
  MARIADB_CONST_STRING found{};
  return mariadb_field_attr(&found, &field, attribute) == 0 &&
         std::string_view{found.str, found.length} == text;
}

/// An expression's own type depends on the literals in it, so any whole one is a `bigint`.
sql_type integer_type(const MYSQL_FIELD& field) {
  if (field.org_name_length == 0) return sql_type::integer;
  const bool is_unsigned = (field.flags & UNSIGNED_FLAG) != 0;
  switch (field.type) {
    case MYSQL_TYPE_SHORT: return is_unsigned ? sql_type::int4 : sql_type::int2;
    case MYSQL_TYPE_INT24: return sql_type::int4;
    case MYSQL_TYPE_LONG: return is_unsigned ? sql_type::integer : sql_type::int4;
    case MYSQL_TYPE_LONGLONG: return is_unsigned ? sql_type::numeric : sql_type::integer;
    default: return sql_type::int2;
  }
}

std::pair<sql_type, value_kind> type_of(const MYSQL_FIELD& field) {
  switch (field.type) {
    case MYSQL_TYPE_TINY:
    case MYSQL_TYPE_SHORT:
    case MYSQL_TYPE_INT24:
    case MYSQL_TYPE_LONG:
    case MYSQL_TYPE_LONGLONG:
    case MYSQL_TYPE_YEAR: return {integer_type(field), value_kind::integer};
    case MYSQL_TYPE_FLOAT: return {sql_type::float4, value_kind::real};
    case MYSQL_TYPE_DOUBLE: return {sql_type::real, value_kind::real};
    case MYSQL_TYPE_DECIMAL:
    case MYSQL_TYPE_NEWDECIMAL: return {sql_type::numeric, value_kind::real};
    case MYSQL_TYPE_DATE: return {sql_type::date, value_kind::text};
    case MYSQL_TYPE_TIME: return {sql_type::time, value_kind::text};
    case MYSQL_TYPE_DATETIME: return {sql_type::timestamp, value_kind::text};
    case MYSQL_TYPE_TIMESTAMP: return {sql_type::timestamptz, value_kind::text};
    case MYSQL_TYPE_NULL: return {sql_type::unknown, value_kind::text};
    case MYSQL_TYPE_BIT: return {sql_type::blob, value_kind::blob};
    default: break;
  }
  if (has_attribute(field, MARIADB_FIELD_ATTR_FORMAT_NAME, "json"))
    return {sql_type::json, value_kind::text};
  if (has_attribute(field, MARIADB_FIELD_ATTR_DATA_TYPE_NAME, "uuid"))
    return {sql_type::uuid, value_kind::text};
  if (field.charsetnr == binary_charset) return {sql_type::blob, value_kind::blob};
  const bool is_bounded = field.type == MYSQL_TYPE_VAR_STRING || field.type == MYSQL_TYPE_STRING;
  return {is_bounded && field.org_name_length > 0 ? sql_type::varchar : sql_type::text,
          value_kind::text};
}

}  // namespace

void field_reading::convert(buffer::value& item) const {
  if (item.kind == value_kind::null) return;
  item.kind = kind;
  if (!is_padded) return;
  const std::size_t whole = std::min(item.bytes.find_first_of(".e"), item.bytes.size());
  item.bytes.erase(0, std::min(item.bytes.find_first_not_of('0'), whole - 1));
}

std::vector<field_reading> readings_of(MYSQL_RES& result) {
  std::vector<field_reading> readings;
  while (const MYSQL_FIELD* field = mysql_fetch_field(&result)) {
    const auto [type, kind] = type_of(*field);
    const bool is_number = kind == value_kind::integer || kind == value_kind::real;
    readings.push_back({{field->name, type},
                        kind,
                        field->org_name_length == 0,
                        is_number && (field->flags & ZEROFILL_FLAG) != 0});
  }
  return readings;
}

std::string literal_of(const buffer::value& item, bool is_plain) {
  if (item.kind == value_kind::null) return "NULL";
  if (item.kind == value_kind::integer || item.kind == value_kind::real) return item.bytes;
  const bool is_text = item.kind == value_kind::text;
  if (is_plain || item.bytes.find('\\') == std::string::npos) {
    return (is_text ? "" : "_binary") + quote_text(item.bytes);
  }
  return (is_text ? "_utf8mb4 X'" : "_binary X'") + wire::to_hex(item.bytes) + '\'';
}

std::string_view sample_of(sql_type type) {
  switch (type) {
    case sql_type::boolean:
    case sql_type::int2:
    case sql_type::int4:
    case sql_type::integer: return "1";
    case sql_type::float4:
    case sql_type::real: return "1e0";
    case sql_type::numeric: return "1.0";
    case sql_type::blob: return "_binary''";
    default: return "''";
  }
}

}  // namespace hihooi::engines::mariadb
