// The part of catalog_loader that reads types, functions and operators.
#include <fmt/format.h>

#include "engines/postgresql/catalog_builtins.hpp"
#include "engines/postgresql/catalog_loader.hpp"

namespace hihooi::engines::postgresql {
namespace {

using routing::function_behavior;

constexpr std::int32_t max_function_arguments = 100;

/// Columns 0 to 5 of a query on `pg_proc p` and `pg_namespace n`. CALL passes OUT arguments too.
constexpr std::string_view signature_columns = R"(
    p.oid, n.nspname, p.proname, p.pronargs - p.pronargdefaults,
    CASE WHEN p.provariadic <> 0 THEN 2147483647
         WHEN p.prokind = 'p' THEN greatest(p.pronargs, cardinality(p.proallargtypes))
         ELSE p.pronargs END,
    p.provolatile)";

routing::function_info signature_in(const catalog_row& row) {
  return {.schema = row.text(1),
          .name = row.text(2),
          .min_arguments = static_cast<std::int32_t>(row.number(3)),
          .max_arguments = static_cast<std::int32_t>(row.number(4))};
}

/// A body in the standard's syntax, as plain statements.
std::string as_plain_statements(std::string_view body) {
  constexpr std::string_view returns = "RETURN ";
  constexpr std::string_view begin = "BEGIN ATOMIC";
  constexpr std::string_view end = "END";
  if (body.starts_with(returns)) return fmt::format("SELECT {}", body.substr(returns.size()));
  if (!body.starts_with(begin) || !body.ends_with(end)) return std::string(body);
  return std::string(body.substr(begin.size(), body.size() - begin.size() - end.size()));
}

}  // namespace

void catalog_loader::load_types() {
  snapshot_.for_each(
      R"(SELECT t.oid, t.typarray, n.nspname, t.typname, t.typtype, pg_get_expr(t.typdefaultbin, 0)
         FROM pg_type t JOIN pg_namespace n ON n.oid = t.typnamespace
         WHERE NOT EXISTS (SELECT FROM pg_type e WHERE e.typarray = t.oid))",
      [&](const catalog_row& row) {
        const routing::qualified_name name{row.text(2), row.text(3)};
        const bool is_builtin = row.number(0) < first_user_oid;
        const bool is_local = is_builtin && (name.name.starts_with("reg") || name.name == "xid");
        known_type type{name, is_builtin, !is_builtin || is_local};
        if (row.number(1) != 0) types_[row.number(1)] = type;
        type.default_value = row.text(5);
        types_[row.number(0)] = std::move(type);
        if (row.letter(4) != 'c') entry_of(name).primary_only = is_local;
      });
}

void catalog_loader::load_type_parts() {
  snapshot_.for_each(
      R"(SELECT oid, typbasetype, NULL FROM pg_type WHERE typtype = 'd'
         UNION ALL SELECT unnest(ARRAY[rngtypid, rngmultitypid]), rngsubtype, NULL FROM pg_range
         UNION ALL SELECT contypid, 0, pg_get_expr(conbin, 0) FROM pg_constraint
                   WHERE contypid >= 16384 AND contype = 'c')",
      [&](const catalog_row& row) {
        routing::type_info& type = entry_of(types_.at(row.number(0)).name);
        add_type(row.number(1), type.parts);
        if (!row.is_null(2)) type.checks.push_back(row.text(2));
      });
}

void catalog_loader::load_functions() {
  const std::string sql = fmt::format(
      R"(SELECT {}, 'internal'::regtype = ANY (p.proargtypes)
         FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace)",
      signature_columns);
  snapshot_.for_each(sql, [&](const catalog_row& row) {
    functions_[row.number(0)] = {row.text(1), row.text(2)};
    if (row.number(0) >= first_user_oid) return;
    routing::function_info function = signature_in(row);
    // In FROM, the parser turns `unnest(a, b)` into a call for each array.
    if (function.name == "unnest") function.max_arguments = max_function_arguments;
    // SQL cannot call one that takes `internal`; it serves aggregates and indexes.
    function.behavior =
        row.flag(6) ? function_behavior::safe : behavior_of_builtin(function.name, row.letter(5));
    catalog_.functions.push_back(std::move(function));
  });
}

void catalog_loader::load_user_functions() {
  // A function in the language `internal` is another name for a built-in one.
  const std::string sql = fmt::format(
      R"(SELECT {}, l.lanname,
                CASE WHEN p.prosqlbody IS NULL THEN p.prosrc ELSE {} END, p.prosqlbody IS NOT NULL,
                p.probin, pg_get_expr(p.proargdefaults, 0),
                coalesce(p.proallargtypes, p.proargtypes::oid[])::text || ' ' || p.prorettype,
                ARRAY[a.aggtransfn, a.aggfinalfn, a.aggcombinefn, a.aggmtransfn, a.aggminvtransfn,
                      a.aggmfinalfn]::oid[], p.prokind,
                l.lanname = 'internal' AND p.prosrc IN (
                  SELECT prosrc FROM pg_proc WHERE oid < 16384 AND provolatile <> 'i'),
                EXISTS (SELECT FROM unnest(p.proconfig) s WHERE s ILIKE 'session_authorization=%')
         FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace
         JOIN pg_language l ON l.oid = p.prolang LEFT JOIN pg_aggregate a ON a.aggfnoid = p.oid
         WHERE p.oid >= 16384 AND NOT starts_with(n.nspname, 'pg_temp_'))",
      signature_columns, unless_locked("p.oid", "pg_get_function_sqlbody(p.oid)"));
  snapshot_.for_each(sql, [&](const catalog_row& row) {
    routing::function_info function = signature_in(row);
    // It stays opaque: on a twin, which has a superuser's login, it could become any role.
    const bool sets_login = row.flag(15);
    const std::string_view language = sets_login ? std::string_view{} : row.view(6);
    if (row.letter(13) == 'a' || (language == "internal" && !row.flag(14))) {
      function.behavior = function_behavior::safe;
    } else if (language == "c") {
      function.behavior = behavior_in_library(row.view(9), row.letter(5));
    } else if (language == "sql" || language == "plpgsql") {
      function.behavior = language == "sql" ? function_behavior::sql : function_behavior::plpgsql;
      function.body = row.flag(8) ? as_plain_statements(definition_in(row, 7)) : row.text(7);
    } else {
      function.body = row.text(7);
    }
    function.defaults = row.text(10);
    for (const oid type : row.numbers(11)) add_type(type, function.types);
    for (const oid part : row.numbers(12)) {
      if (part != 0) function.functions.push_back(functions_.at(part));
    }
    catalog_.functions.push_back(std::move(function));
  });
  snapshot_.release_locks();
}

void catalog_loader::load_operators() {
  snapshot_.for_each(
      R"(SELECT oprname, oprcode::oid, oprleft < 16384 OR oprright < 16384 FROM pg_operator o
         WHERE oid >= 16384 AND oprcode <> 0 AND NOT pg_is_other_temp_schema(oprnamespace))",
      [&](const catalog_row& row) {
        catalog_.operators.push_back({row.text(0), functions_.at(row.number(1)), row.flag(2)});
      });
}

/// The functions of casts and operator classes run wherever their types occur. Those in C are
/// trusted, as the types' input and output functions are.
void catalog_loader::load_type_functions() {
  snapshot_.for_each(
      R"(SELECT DISTINCT u.function, u.one, u.other
         FROM (SELECT castfunc, castsource, casttarget FROM pg_cast WHERE oid >= 16384
               UNION ALL SELECT amproc::oid, amproclefttype, amprocrighttype FROM pg_amproc
                         WHERE oid >= 16384
               UNION ALL SELECT o.oprcode::oid, a.amoplefttype, a.amoprighttype FROM pg_amop a
                         JOIN pg_operator o ON o.oid = a.amopopr WHERE a.oid >= 16384
              ) u (function, one, other)
         JOIN pg_proc p ON p.oid = u.function JOIN pg_language l ON l.oid = p.prolang
         WHERE p.oid >= 16384 AND l.lanname NOT IN ('c', 'internal')
           AND NOT pg_is_other_temp_schema(p.pronamespace))",
      [&](const catalog_row& row) {
        const routing::qualified_name& function = functions_.at(row.number(0));
        const known_type& one = types_.at(row.number(1));
        const known_type& other = types_.at(row.number(2));
        if (one.is_builtin && other.is_builtin) catalog_.implicit_functions.push_back(function);
        if (!one.is_builtin) entry_of(one.name).functions.push_back(function);
        if (!other.is_builtin) entry_of(other.name).functions.push_back(function);
      });
}

void catalog_loader::load_event_triggers() {
  snapshot_.for_each("SELECT evtfoid FROM pg_event_trigger WHERE evtenabled <> 'D'",
                     [&](const catalog_row& row) {
                       const routing::qualified_name& function = functions_.at(row.number(0));
                       if (function.schema == "hihooi") return;
                       catalog_.schema_triggers.push_back(function);
                     });
}

void catalog_loader::add_type(oid type, std::vector<routing::qualified_name>& types) const {
  const auto known = types_.find(type);
  if (known != types_.end() && known->second.is_noteworthy) types.push_back(known->second.name);
}

routing::type_info& catalog_loader::entry_of(const routing::qualified_name& name) {
  const std::string key = name.schema + '\0' + name.name;
  return type_entries_.try_emplace(key, routing::type_info{name.schema, name.name}).first->second;
}

}  // namespace hihooi::engines::postgresql
