#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

const std::string_view caller_trigger = R"sql(
-- The only trigger that runs with the caller's role and settings, which is how it learns them.
-- Custom settings cannot be listed, so it takes those that a new column's default may name.
CREATE OR REPLACE FUNCTION hihooi.note_caller() RETURNS event_trigger LANGUAGE plpgsql AS $$
DECLARE
  stray pg_catalog.text;
BEGIN
  -- Whatever is made in our schema, or moved there, has a new row in pg_depend.
  SELECT object_identity INTO stray FROM pg_catalog.pg_depend d, LATERAL (
    SELECT * FROM pg_catalog.pg_event_trigger_ddl_commands() c
    WHERE c.classid OPERATOR(pg_catalog.=) d.classid AND c.objid OPERATOR(pg_catalog.=) d.objid
    LIMIT 1) command
  WHERE refclassid OPERATOR(pg_catalog.=) 'pg_catalog.pg_namespace'::pg_catalog.regclass
    AND refobjid OPERATOR(pg_catalog.=) 'hihooi'::pg_catalog.regnamespace
    AND pg_catalog.age(d.xmin) OPERATOR(pg_catalog.<=) 0
    AND object_identity OPERATOR(pg_catalog.<>) 'hihooi.note_caller()';
  IF FOUND THEN
    RAISE reserved_name USING MESSAGE = pg_catalog.format('cannot put %s in schema hihooi', stray),
      DETAIL = 'That schema is hihooi''s own, and nothing in it is replicated.',
      HINT = 'Name another schema. For a role named hihooi, "$user" in search_path is this one: '
             'run ALTER ROLE hihooi SET search_path = public, and connect again.';
  END IF;
  PERFORM pg_catalog.set_config('hihooi_capture.caller', pg_catalog.json_build_object(
    'role', current_user,
    'settings', pg_catalog.json_object_agg(name, pg_catalog.current_setting(name))
  )::pg_catalog.text, true)
  FROM pg_catalog.unnest(pg_catalog.array_cat(ARRAY[
    'search_path', 'DateStyle', 'IntervalStyle', 'TimeZone', 'timezone_abbreviations',
    'standard_conforming_strings', 'backslash_quote', 'array_nulls', 'transform_null_equals',
    'xmloption', 'xmlbinary', 'bytea_output', 'extra_float_digits', 'lc_monetary', 'lc_numeric',
    'lc_time', 'default_text_search_config', 'default_table_access_method',
    'default_toast_compression', 'row_security'], ARRAY(
      SELECT named[1] FROM pg_catalog.regexp_matches(pg_catalog.current_query(),
        'current_setting *[(] *''+([[:alnum:]_]+[.][[:alnum:]_.]+)''', 'gi') named
      WHERE tg_tag OPERATOR(pg_catalog.=) 'ALTER TABLE'
        AND pg_catalog.current_setting(named[1], true) IS NOT NULL))) name;
END $$;
)sql";

}  // namespace hihooi::engines::postgresql::sql
