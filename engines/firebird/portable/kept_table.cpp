#include "engines/firebird/portable/kept_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "engines/firebird/table_rows.hpp"
#include "engines/portable/kept_form.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

using portable::kind;

/// A row has 64 KB, and so have the parameters of a statement.
constexpr std::size_t string_bytes = 32'000;

/// A key has a quarter of a page. One of several columns takes five bytes for every four.
portable::type_limits limits_for(const portable::table& defined, std::size_t page_bytes) {
  return {.decimal_digits = 18,
          .decimal_scale = 18,
          .time_scale = 4,
          .key_bytes = page_bytes / (defined.key.size() > 1 ? 5 : 4),
          .string_bytes = string_bytes,
          .short_string_bytes = string_bytes};
}

column string_column(const portable::type& of) {
  const bool is_text = of.what == kind::text;
  if (of.size == 0) {
    return {.type = is_text ? "BLOB SUB_TYPE TEXT CHARACTER SET UTF8" : "BLOB SUB_TYPE BINARY",
            .form = value_form::blob};
  }
  return {.type = fmt::format("VARCHAR({}) CHARACTER SET {}", of.size, is_text ? "UTF8" : "OCTETS"),
          .form = value_form::string,
          .max_bytes = portable::max_bytes_of(of)};
}

column column_for(const portable::type& of) {
  switch (of.what) {
    case kind::boolean: return {.type = "BOOLEAN", .form = value_form::boolean};
    case kind::integer:
      return {.type = of.size == 16 ? "SMALLINT" : of.size == 32 ? "INTEGER" : "BIGINT"};
    case kind::decimal:
      return {.type = fmt::format("NUMERIC({},{})", of.size, of.scale),
              .form = value_form::decimal};
    case kind::real32: return {.type = "FLOAT", .form = value_form::real};
    case kind::real64: return {.type = "DOUBLE PRECISION", .form = value_form::real};
    case kind::date: return {.type = "DATE", .form = value_form::moment};
    case kind::time: return {.type = "TIME", .form = value_form::moment};
    case kind::timestamp:
    case kind::instant: return {.type = "TIMESTAMP", .form = value_form::moment};
    default: return string_column(of);
  }
}

template <class Real>
std::string as_double(std::string_view spelling) {
  Real number = 0;
  std::from_chars(spelling.begin(), spelling.end(), number);
  return fmt::format("{}", static_cast<double>(number));
}

std::string printed(kind what, const std::string& spelling) {
  switch (what) {
    case kind::boolean: return spelling == "t" ? "1" : "0";
    case kind::real32: return as_double<float>(spelling);
    case kind::real64: return as_double<double>(spelling);
    default: return spelling;
  }
}

}  // namespace

std::string kept_name(std::string_view name) {
  const bool is_plain =
      name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_$") == std::string_view::npos;
  return is_plain ? wire::upper_case(name) : std::string{name};
}

kept_table::kept_table(const portable::table& defined, std::size_t page_bytes)
    : form(portable::kept_form(defined, limits_for(defined, page_bytes))),
      stored{.name = kept_name(qualified(defined.name))} {
  for (const portable::column& each : form.columns) {
    column& added = stored.columns.emplace_back(column_for(each.type));
    added.name = kept_name(each.name);
    added.is_key = std::ranges::count(form.key, each.name) > 0;
    const bool is_whole = each.type.what == kind::integer ||
                          (each.type.what == kind::decimal && each.type.scale == 0);
    added.is_identity = each.filled_by == portable::default_kind::counter && is_whole &&
                        (added.is_key || !each.is_nullable);
  }
}

buffer::value kept_table::native(std::size_t place, const buffer::value& item) const {
  if (is_null(item)) return item;
  const portable::column& each = form.columns.at(place);
  portable::check_kept(each, item.bytes);
  buffer::value result{item.kind, printed(each.type.what, item.bytes)};
  settle_value(stored.columns[place], result);
  return result;
}

std::size_t page_bytes_of(connection& database) {
  return static_cast<std::size_t>(database.info(isc_info_page_size));
}

}  // namespace hihooi::engines::firebird
