#include <fmt/format.h>

#include "engines/postgresql/statements/scripts.hpp"

namespace hihooi::engines::postgresql::statements::sql {
namespace {

constexpr std::string_view script = R"sql(
-- The rows that replayed statements write, until they are compared with the primary's.
CREATE UNLOGGED TABLE hihooi.witnessed (
  xid xid8 DEFAULT pg_current_xact_id(), place bigserial, schema_name text, table_name text,
  old_row text, new_row text, PRIMARY KEY (xid, place)) WITH (vacuum_truncate = false);
ALTER TABLE hihooi.witnessed ENABLE ROW LEVEL SECURITY;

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

CREATE FUNCTION hihooi.rows_changed(relation oid) RETURNS bigint LANGUAGE sql
RETURN pg_stat_get_xact_tuples_inserted(relation) + pg_stat_get_xact_tuples_updated(relation)
       + pg_stat_get_xact_tuples_deleted(relation);

DO $$ BEGIN
  EXECUTE format($create$
    CREATE FUNCTION hihooi.catalog_writes() RETURNS numeric LANGUAGE plpgsql AS $body$ BEGIN
      RETURN sum(hihooi.rows_changed(oid)) FROM unnest(%L::oid[]) oid;
    END $body$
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

-- No logged statement writes these. A trigger that it left pending would run as us, at the commit.
CREATE FUNCTION hihooi.deferring_writes() RETURNS numeric LANGUAGE sql AS $$
  SELECT coalesce(sum(hihooi.rows_changed(tgrelid)), 0) FROM pg_trigger WHERE tgdeferrable
$$;

-- `calls` is a query that calls hihooi.run_statement(). It must leave nothing for us to run.
CREATE FUNCTION hihooi.replay_statements(role name, calls text, fires_triggers boolean,
                                         salt bigint, digest numeric)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  lock_timeout text := current_setting('lock_timeout');
  first bigint := nextval('hihooi.witnessed_place_seq');
  call text := format('SELECT pg_temp.%I($1, NULL)', hihooi.runner_of(role));
  catalog_before numeric := hihooi.catalog_writes();
  deferring_before numeric;
BEGIN
  SET LOCAL log_parameter_max_length = 104729;
  IF fires_triggers THEN
    deferring_before := hihooi.deferring_writes();
    -- This discards every cached plan, which doubles the cost of a short replay.
    SET LOCAL session_replication_role = origin;
  END IF;
  EXECUTE call USING calls;
  -- From here on, the search path has a schema in which clients may create functions.
  RESET ALL;
  EXECUTE 'CLOSE ALL';
  PERFORM hihooi.check_replay(first, salt, digest, catalog_before, deferring_before),
          pg_catalog.set_config('lock_timeout', lock_timeout, true);
END $$;

-- `digest` is modulo 2^64.
CREATE FUNCTION hihooi.check_replay(first bigint, salt bigint, digest numeric,
                                    catalog_before numeric, deferring_before numeric)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  found_digest numeric;
BEGIN
  IF hihooi.catalog_writes() <> catalog_before THEN RAISE 'it changes the schema'; END IF;
  IF deferring_before IS NOT NULL AND hihooi.deferring_writes() <> deferring_before THEN
    RAISE 'it writes a table that has a deferrable trigger';
  END IF;
  IF EXISTS (SELECT FROM pg_prepared_statement() WHERE from_sql) THEN
    RAISE 'it prepares a statement';
  END IF;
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
