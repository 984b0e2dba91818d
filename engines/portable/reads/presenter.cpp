#include "engines/portable/reads/presenter.hpp"

#include <fmt/format.h>

#include "engines/wire/server_values.hpp"

namespace hihooi::engines::portable {
namespace {

using buffer::value_kind;
using wire::sql_type;

bool travels_as(kind what, sql_type type) {
  switch (type) {
    case sql_type::boolean: return what == kind::boolean;
    case sql_type::int2:
    case sql_type::int4:
    case sql_type::integer: return what == kind::integer;
    case sql_type::float4: return what == kind::real32;
    case sql_type::real: return what == kind::real64;
    case sql_type::numeric: return what == kind::decimal;
    case sql_type::text:
    case sql_type::varchar:
    case sql_type::character: return what == kind::text;
    case sql_type::json: return what == kind::json;
    case sql_type::uuid: return what == kind::uuid;
    case sql_type::date: return what == kind::date;
    case sql_type::time: return what == kind::time;
    case sql_type::timestamp: return what == kind::timestamp;
    case sql_type::timestamptz: return what == kind::instant;
    case sql_type::blob: return what == kind::bytes;
    case sql_type::unknown: break;
  }
  return false;
}

buffer::value served_value(kind what, std::string spelling) {
  switch (what) {
    case kind::boolean: return {value_kind::integer, spelling == "t" ? "1" : "0"};
    case kind::integer: return {value_kind::integer, std::move(spelling)};
    case kind::decimal:
    case kind::real32:
    case kind::real64: return {value_kind::real, std::move(spelling)};
    case kind::bytes: return {value_kind::blob, std::move(spelling)};
    default: return {value_kind::text, std::move(spelling)};
  }
}

}  // namespace

std::string presenter::obstacle(const column& of, const result_field& as,
                                const client_settings& /*settings*/) const {
  if (travels_as(of.type.what, wire::type_with_oid(as.type_oid))) return {};
  return fmt::format("column {} has the type {}", of.name, of.declared);
}

void presenter::write(wire::writer& out, const column& of, const result_field& as,
                      std::string spelling) const {
  if (of.type.what == kind::text && spelling.find('\0') != std::string::npos) {
    throw wire::sql_error(declined_for_value, fmt::format("column {} holds a NUL", of.name));
  }
  wire::write_value(out, served_value(of.type.what, std::move(spelling)),
                    {of.name, wire::type_with_oid(as.type_oid)}, as.is_binary);
}

bool has_clock_time(kind what) {
  return what == kind::time || what == kind::timestamp || what == kind::instant;
}

std::string with_shortest_fraction(std::string spelling) {
  spelling.erase(spelling.find_last_not_of('0') + 1);
  if (spelling.ends_with('.')) spelling.pop_back();
  return spelling;
}

}  // namespace hihooi::engines::portable
