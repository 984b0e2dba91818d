#include <fmt/format.h>

#include "engines/postgresql/statements/scripts.hpp"

namespace hihooi::engines::postgresql::statements::sql {
namespace {

constexpr std::string_view script = R"sql(
-- The rows that replayed statements write, until they are compared with the primary's.
CREATE UNLOGGED TABLE hihooi.witnessed (
  xid xid8 DEFAULT pg_current_xact_id(), place bigserial, schema_name text, table_name text,
  old_row text, new_row text, PRIMARY KEY (xid, place)) WITH (vacuum_truncate = false);

-- It fires only in a replay, as users' triggers do.
CREATE FUNCTION hihooi.on_write() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF tg_op = 'TRUNCATE' THEN RAISE 'a replayed statement truncates %', tg_relid::regclass; END IF;
  INSERT INTO hihooi.witnessed (schema_name, table_name, old_row, new_row)
  VALUES (tg_table_schema, tg_table_name,
          CASE WHEN tg_op <> 'INSERT' THEN textin(record_out(old)) END,
          CASE WHEN tg_op <> 'DELETE' THEN textin(record_out(new)) END);
  RETURN NULL;
END $$;

CREATE FUNCTION hihooi.watch_tables() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM hihooi.set_triggers(oid, 'O') FROM hihooi.replicated_tables
  WHERE NOT hihooi.is_watched(oid, '{{O}}');
END $$;

-- It runs as the client's role. `settings` is NULL if they are those of the statement before.
CREATE FUNCTION hihooi.run_statement(statement text, time_us bigint, settings text[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  IF settings IS NOT NULL THEN
    PERFORM pg_catalog.set_config(name, value, true)
    FROM ROWS FROM (pg_catalog.unnest('{{{settings}}}'::pg_catalog.text[]),
                    pg_catalog.unnest(settings)) _(name, value);
  END IF;
  EXECUTE statement USING 'epoch'::pg_catalog.timestamptz OPERATOR(pg_catalog.+)
    pg_catalog.concat(time_us, ' microseconds')::pg_catalog.interval;
END $$;

CREATE FUNCTION hihooi.catalog_writes() RETURNS numeric LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN sum(pg_stat_get_xact_tuples_inserted(oid) + pg_stat_get_xact_tuples_updated(oid)
             + pg_stat_get_xact_tuples_deleted(oid))
  FROM pg_class WHERE oid < 10000 AND relkind = 'r';
END $$;

-- `calls` is a query that calls hihooi.run_statement(). `digest` is modulo 2^64.
CREATE FUNCTION hihooi.replay_statements(role name, calls text, salt bigint, digest numeric)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  lock_timeout text := current_setting('lock_timeout');
  first bigint := nextval('hihooi.witnessed_place_seq');
  catalog_before numeric;
  catalog_after numeric;
  found_digest numeric;
BEGIN
  PERFORM hihooi.lend_session(role);
  catalog_before := hihooi.catalog_writes();
  PERFORM set_config('session_replication_role', 'origin', true);
  EXECUTE 'SELECT pg_temp.run($1, NULL)' USING calls;
  -- Until the session is reclaimed, the search path is the client's.
  catalog_after := hihooi.catalog_writes();
  PERFORM hihooi.reclaim_session(lock_timeout);
  IF catalog_after <> catalog_before THEN RAISE 'it changes the schema'; END IF;
  WITH written AS (DELETE FROM hihooi.witnessed
                   WHERE xid = pg_current_xact_id() AND place > first RETURNING *)
  SELECT coalesce(sum(hihooi.row_hash(schema_name, table_name, new_row, salt))
                  - sum(hihooi.row_hash(schema_name, table_name, old_row, salt)), 0)
  INTO found_digest FROM written;
  IF (found_digest - digest) % 18446744073709551616 <> 0 THEN
    RAISE 'it writes other rows than on the primary';
  END IF;
END $$;
)sql";

}  // namespace

std::string replay() {
  return fmt::format(script, fmt::arg("settings", logged_settings));
}

}  // namespace hihooi::engines::postgresql::statements::sql
