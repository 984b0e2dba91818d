#include "engines/mariadb/portable/kept_table.hpp"

#include <fmt/format.h>

#include <charconv>

#include "engines/mariadb/sql_text.hpp"
#include "engines/portable/kept_form.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::mariadb {
namespace {

using buffer::value_kind;
using portable::kind;

/// InnoDB's, with pages of 16 KB. A row has 65,535 bytes, of which about 8,000 are in its page.
constexpr portable::type_limits limits{.decimal_digits = 65,
                                       .decimal_scale = 38,
                                       .time_scale = 6,
                                       .key_bytes = 3072,
                                       .string_bytes = 48'000,
                                       .short_string_bytes = 4000};

std::string type_in_words(const portable::type& of) {
  switch (of.what) {
    case kind::boolean: return "tinyint(1)";
    case kind::integer: return of.size == 16 ? "smallint" : of.size == 32 ? "int" : "bigint";
    case kind::decimal: return fmt::format("decimal({},{})", of.size, of.scale);
    case kind::real32: return "float";
    case kind::real64: return "double";
    case kind::bytes: return of.size == 0 ? "longblob" : fmt::format("varbinary({})", of.size);
    case kind::date: return "date";
    case kind::time: return fmt::format("time({})", of.scale);
    case kind::timestamp:
    case kind::instant: return fmt::format("datetime({})", of.scale);
    default: return of.size == 0 ? "longtext" : fmt::format("varchar({})", of.size);
  }
}

/// The server reads any real as a double.
std::string widened(std::string_view spelling) {
  float number = 0;
  std::from_chars(spelling.begin(), spelling.end(), number);
  return portable::spell(static_cast<double>(number));
}

}  // namespace

kept_table::kept_table(const portable::table& defined)
    : form(portable::kept_form(defined, limits)), shape{.name = qualified(defined.name)} {
  for (const portable::column& column : form.columns) {
    const std::string type = type_in_words(column.type);
    const bool is_text = column.type.what == kind::text;
    shape.columns.push_back({.name = column.name,
                             .base_type = type.substr(0, type.find('(')),
                             .type = type,
                             .charset = is_text ? "utf8mb4" : "",
                             .collation = is_text ? "utf8mb4_nopad_bin" : "",
                             .is_key = std::ranges::count(form.key, column.name) > 0});
  }
}

buffer::value kept_table::native(std::size_t place, const std::string& spelling) const {
  const portable::column& column = form.columns.at(place);
  portable::check_kept(column, spelling);
  // Numbers go into statements unquoted.
  if (!portable::is_string(column.type) && portable::spelled(column, spelling) != spelling) {
    throw portable::refusal(column, "a value that is not of its type");
  }
  switch (column.type.what) {
    case kind::boolean: return {value_kind::integer, spelling == "t" ? "1" : "0"};
    case kind::integer: return {value_kind::integer, spelling};
    case kind::decimal: return {value_kind::real, spelling};
    case kind::real32:
    case kind::real64:
      if (spelling == "-0") throw portable::refusal(column, "a negative zero, which MariaDB lacks");
      return {value_kind::real, column.type.what == kind::real32 ? widened(spelling) : spelling};
    case kind::bytes: return {value_kind::blob, spelling};
    default: return {value_kind::text, spelling};
  }
}

std::string kept_table::literal(std::size_t place, const std::string& spelling) const {
  const buffer::value item = native(place, spelling);
  if (!portable::is_string(form.columns[place].type)) return quote_text(item.bytes);
  return fmt::format("_{} X'{}'", item.kind == value_kind::blob ? "binary" : "utf8mb4",
                     wire::to_hex(item.bytes));
}

}  // namespace hihooi::engines::mariadb
