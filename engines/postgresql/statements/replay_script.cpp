#include <fmt/format.h>

#include "engines/postgresql/statements/scripts.hpp"

namespace hihooi::engines::postgresql::statements::sql {
namespace {

constexpr std::string_view script = R"sql(
-- The rows that replayed statements write, until they are compared with the primary's.
CREATE UNLOGGED TABLE hihooi.witnessed (
  xid xid8 DEFAULT pg_current_xact_id(), place bigserial, schema_name text, table_name text,
  old_row text, new_row text, PRIMARY KEY (xid, place)) WITH (vacuum_truncate = false);

-- Any role could change a custom setting, so a harmless one of a superuser's says that a replay runs.
CREATE FUNCTION hihooi.on_write() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('log_parameter_max_length') <> '104729B' THEN RETURN NULL; END IF;
  IF tg_op = 'TRUNCATE' THEN RAISE 'a replayed statement truncates %', tg_relid::regclass; END IF;
  INSERT INTO hihooi.witnessed (schema_name, table_name, old_row, new_row)
  VALUES (tg_table_schema, tg_table_name,
          CASE WHEN tg_op <> 'INSERT' THEN textin(record_out(old)) END,
          CASE WHEN tg_op <> 'DELETE' THEN textin(record_out(new)) END);
  RETURN NULL;
END $$;

CREATE FUNCTION hihooi.watch_tables() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM hihooi.set_triggers(oid) FROM hihooi.replicated_tables
  WHERE NOT hihooi.is_watched(oid, '{{A}}');
END $$;

-- It runs as the client's role. `settings` is NULL if they are those of the statement before.
CREATE FUNCTION hihooi.run_statement(statement text, time_us bigint, settings text[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  IF settings IS NOT NULL THEN
    PERFORM pg_catalog.set_config(name, value, true)
    FROM ROWS FROM (pg_catalog.unnest('{{{settings}}}'::pg_catalog.text[]),
                    pg_catalog.unnest(settings)) _(name, value)
    WHERE pg_catalog.current_setting(name) OPERATOR(pg_catalog.<>) value;
  END IF;
  EXECUTE statement USING 'epoch'::pg_catalog.timestamptz OPERATOR(pg_catalog.+)
    pg_catalog.concat(time_us, ' microseconds')::pg_catalog.interval;
END $$;

DO $$ BEGIN
  EXECUTE format($create$
    CREATE FUNCTION hihooi.catalog_writes() RETURNS numeric LANGUAGE sql
    RETURN (SELECT sum(pg_stat_get_xact_tuples_inserted(oid) + pg_stat_get_xact_tuples_updated(oid)
                       + pg_stat_get_xact_tuples_deleted(oid)) FROM unnest(%L::oid[]) oid)
  $create$, ARRAY(SELECT oid FROM pg_class WHERE oid < 10000 AND relkind = 'r'));
END $$;

-- The name of a function like that of hihooi.lend_session(), which the session keeps. Only a
-- superuser may call it, and it is no obstacle to dropping its role.
CREATE FUNCTION hihooi.runner_of(role name) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  owner oid := quote_ident(role)::regrole;
  name text := 'run_as_' || owner;
BEGIN
  IF to_regproc('pg_temp.' || name) IS NULL THEN
    PERFORM hihooi.lend_session(session_user);
    EXECUTE format('ALTER FUNCTION pg_temp.run RENAME TO %I', name);
    UPDATE pg_proc SET proowner = owner, proacl = '{{}}' WHERE oid = to_regproc('pg_temp.' || name);
  END IF;
  RETURN name;
END $$;

-- `calls` is a query that calls hihooi.run_statement(). `digest` is modulo 2^64. A role that can
-- log in to the primary can forge a statement, so none may leave anything for us to run.
CREATE FUNCTION hihooi.replay_statements(role name, calls text, fires_triggers boolean,
                                         salt bigint, digest numeric)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  lock_timeout text := current_setting('lock_timeout');
  first bigint := nextval('hihooi.witnessed_place_seq');
  call text := format('SELECT pg_temp.%I($1, NULL)', hihooi.runner_of(role));
  catalog_before numeric;
  found_digest numeric;
BEGIN
  SET LOCAL log_parameter_max_length = 104729;
  -- This discards every cached plan, which doubles the cost of a short replay.
  IF fires_triggers THEN SET LOCAL session_replication_role = origin; END IF;
  catalog_before := hihooi.catalog_writes();
  EXECUTE call USING calls;
  RESET ALL;
  EXECUTE 'CLOSE ALL';
  IF hihooi.catalog_writes() <> catalog_before THEN RAISE 'it changes the schema'; END IF;
  IF EXISTS (SELECT FROM pg_prepared_statement() WHERE from_sql) THEN
    RAISE 'it prepares a statement';
  END IF;
  PERFORM set_config('lock_timeout', lock_timeout, true);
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
