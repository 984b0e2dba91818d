// The part of announcements that draws a statement's values, and its functions on the primary.
#include <fmt/format.h>

#include <sstream>

#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/statements/announcements.hpp"
#include "engines/postgresql/statements/scripts.hpp"
#include "engines/wire/hex.hpp"

namespace hihooi::engines::postgresql::statements {

const std::string_view sql::drawing = R"sql(
-- A table's columns and their defaults as the catalog's loader reads them, in hex.
CREATE FUNCTION hihooi.defaults_of(relation oid) RETURNS text LANGUAGE plpgsql STABLE AS $$
BEGIN
  RETURN encode(convert_to(string_agg(concat(attname, E'\n', CASE
      WHEN attidentity <> '' THEN 'identity'
      WHEN adbin IS NULL OR attgenerated <> '' THEN pg_get_expr(typdefaultbin, 0)
      WHEN NOT starts_with(adbin::text, '{CONST ') THEN pg_get_expr(adbin, 0) END, E'\n'),
    '' ORDER BY attnum), 'UTF8'), 'hex')
  FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
  LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
  WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped;
END $$;

-- See fixing_plan. `privilege` is empty if there is no table.
CREATE FUNCTION hihooi.may_draw(relation oid, privilege text, defaults text, calls text)
RETURNS boolean LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF current_setting('transaction_read_only')::boolean THEN RETURN false; END IF;
  IF calls <> '' THEN
    PERFORM FROM pg_proc WHERE proname = ANY (string_to_array(calls, E'\n')::name[]) AND proretset;
    IF found THEN RETURN false; END IF;
  END IF;
  IF privilege = '' THEN RETURN true; END IF;
  -- An older snapshot shows defaults that the statement would no longer use.
  IF current_setting('transaction_isolation') <> 'read committed' THEN
    PERFORM FROM pg_class WHERE oid = relation AND xmax <> '0'
    UNION ALL SELECT FROM pg_attribute WHERE attrelid = relation AND xmax <> '0'
    UNION ALL SELECT FROM pg_attrdef WHERE adrelid = relation AND xmax <> '0';
    IF found THEN RETURN false; END IF;
  END IF;
  RETURN coalesce(has_table_privilege(relation, privilege)
                  AND hihooi.defaults_of(relation) = defaults, false);
END $$;

CREATE FUNCTION hihooi.print_drawn(value anyelement) RETURNS text LANGUAGE plpgsql
SET DateStyle = ISO, MDY SET extra_float_digits = 3 AS $$
BEGIN
  RETURN value::pg_catalog.text;
END $$;

-- Whoever may insert takes an identity's values, with no right to its sequence.
CREATE FUNCTION hihooi.draw_identity(relation regclass, column_name text) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  PERFORM FROM pg_attribute
  WHERE attrelid = relation AND attname = column_name AND attidentity <> ''
    AND has_table_privilege(coalesce(nullif(current_setting('role'), 'none'), session_user),
                            relation, 'INSERT');
  IF NOT found THEN
    RAISE insufficient_privilege USING
      MESSAGE = format('permission denied for the identity of %s', relation);
  END IF;
  RETURN nextval(pg_get_serial_sequence(relation::text, column_name));
END $$;

-- It runs with the client's role and search path. NULL says that the statement must run as it is,
-- and so words its own errors. An UPDATE's row is locked first, since the UPDATE would evaluate
-- nothing without it, and all again after waiting for it.
CREATE FUNCTION hihooi.draw_values(target text, privilege text, defaults text, calls text,
                                   row_clauses text, draws text)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  relation pg_catalog.regclass;
  found_rows bigint;
  drawn pg_catalog.text;
BEGIN
  -- A default is printed without the schema of what is built in, and others could hide that.
  IF pg_catalog.array_position(pg_catalog.current_schemas(false), 'pg_catalog') > 1 THEN
    RETURN NULL;
  END IF;
  IF target <> '' THEN relation := pg_catalog.to_regclass(target); END IF;
  IF NOT hihooi.may_draw(relation, privilege, defaults, calls) THEN RETURN NULL; END IF;
  IF draws = '' THEN RETURN 'drawn'; END IF;
  IF row_clauses <> '' THEN
    EXECUTE pg_catalog.format('SELECT pg_catalog.count(*) FROM (SELECT %s FOR NO KEY UPDATE) _',
                              row_clauses) INTO found_rows USING pg_catalog.now();
    IF found_rows <> 1 THEN RETURN NULL; END IF;
  END IF;
  BEGIN
    EXECUTE pg_catalog.format('SELECT pg_catalog.array_to_string(ARRAY[''drawn'', %s], '','')', draws)
    INTO drawn USING relation;
  EXCEPTION WHEN OTHERS THEN
    RETURN NULL;
  END;
  RETURN drawn;
END $$;

GRANT EXECUTE ON FUNCTION hihooi.defaults_of, hihooi.may_draw, hihooi.print_drawn,
  hihooi.draw_identity, hihooi.draw_values TO PUBLIC;
)sql";

std::string_view announcements::drawing() const {
  static const std::string call =
      fmt::format("SELECT '{}', hihooi.draw_values($1, $2, $3, $4, $5, $6)", drawn_row);
  return call;
}

std::optional<std::vector<std::string>> announcements::drawing_arguments(
    const routing::fixing_plan& plan, std::span<const routing::parameter> parameters) const {
  std::optional<std::string> row = replay_text(plan.row, parameters);
  if (!row) return std::nullopt;
  std::string defaults;
  for (const routing::column_info& column : plan.columns) {
    defaults += fmt::format("{}\n{}\n", column.name,
                            column.is_identity ? "identity" : column.default_value);
  }
  std::vector<std::string> draws;
  draws.reserve(plan.draws.size());
  for (const routing::fixing_plan::draw& next : plan.draws) {
    draws.push_back(next.call.empty() ? fmt::format("hihooi.draw_identity($1, {})::pg_catalog.text",
                                                    quote_literal(next.identity_column))
                                      : fmt::format("hihooi.print_drawn({})", next.call));
  }
  return {{plan.target, std::string(plan.privilege), wire::to_hex(defaults),
           fmt::format("{}", fmt::join(plan.calls, "\n")), std::move(*row),
           fmt::format("{}", fmt::join(draws, ", "))}};
}

std::optional<std::vector<std::string>> announcements::drawn_values(std::string_view answer) const {
  std::istringstream items{std::string(answer)};
  std::string item;
  if (!std::getline(items, item, ',')) return std::nullopt;
  std::vector<std::string> values;
  while (std::getline(items, item, ',')) values.push_back(item);
  return values;
}

}  // namespace hihooi::engines::postgresql::statements
