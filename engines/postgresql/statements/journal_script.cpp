#include "engines/postgresql/statements/scripts.hpp"

namespace hihooi::engines::postgresql::statements::sql {

const std::string_view journal = R"sql(
-- See journal_entry. The WAL's position orders the entries: a sequence would change lastval().
CREATE TABLE hihooi.journal (
  xid xid8 DEFAULT pg_current_xact_id(), place pg_lsn DEFAULT pg_current_wal_insert_lsn(),
  kind "char" NOT NULL, depth int, relation oid, schema_name text, table_name text,
  old_row text, new_row text, PRIMARY KEY (xid, place))
WITH (vacuum_truncate = false, autovacuum_vacuum_scale_factor = 0,
      autovacuum_vacuum_threshold = 10000);

-- A row for each numbering and trim: one that was updated would grow long under an old snapshot.
-- `seen` is the snapshot in which `number` was the last commit. `roles` is hihooi.roles_version(),
-- which was last found changed at `roles_changed`. The steps before `first_step` are deleted.
CREATE TABLE hihooi.journal_steps (
  step bigint PRIMARY KEY, first_step bigint NOT NULL, number bigint NOT NULL,
  trimmed bigint NOT NULL, seen pg_snapshot NOT NULL, roles bigint NOT NULL,
  roles_changed timestamptz NOT NULL) WITH (vacuum_truncate = false);

CREATE VIEW hihooi.journal_head WITH (security_invoker) AS
  SELECT * FROM hihooi.journal_steps ORDER BY step DESC LIMIT 1;

-- How each table's rows print, from a place in the journal on.
CREATE TABLE hihooi.layouts (
  relation oid, place pg_lsn DEFAULT pg_current_wal_insert_lsn(), layout text NOT NULL,
  PRIMARY KEY (relation, place));

CREATE FUNCTION hihooi.on_write() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
  frames text;
  has_rows boolean;
BEGIN
  IF tg_op = 'TRUNCATE' THEN
    -- The trigger of a table that was truncated with it may have filled it again.
    EXECUTE format('SELECT EXISTS (SELECT FROM ONLY %s)', tg_relid::regclass) INTO has_rows;
    IF has_rows THEN
      PERFORM hihooi.log_contents(tg_relid);
      RETURN NULL;
    END IF;
  END IF;
  GET DIAGNOSTICS frames = PG_CONTEXT;
  INSERT INTO hihooi.journal (kind, depth, relation, schema_name, table_name, old_row, new_row)
  VALUES (CASE tg_op WHEN 'TRUNCATE' THEN 't' ELSE 'r' END::"char",
    (octet_length(frames) - octet_length(replace(frames, 'SQL', ''))) / 3
      + 1000 * (pg_trigger_depth() - 1),
    tg_relid, tg_table_schema, tg_table_name,
    CASE WHEN tg_op IN ('UPDATE', 'DELETE') THEN textin(record_out(old)) END,
    CASE WHEN tg_op IN ('UPDATE', 'INSERT') THEN textin(record_out(new)) END);
  RETURN NULL;
END $$;

-- The role and the last commit that the statement sees are not taken from the caller.
CREATE FUNCTION hihooi.announce(statement text, terms text, settings text[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET enable_seqscan = off AS $$
DECLARE
  frames text;
BEGIN
  IF current_setting('transaction_read_only')::boolean THEN RETURN; END IF;
  -- A function that calls this may be another role's than the session's.
  GET DIAGNOSTICS frames = PG_CONTEXT;
  IF statement = '' OR strpos(frames, E'\n') > 0
     OR current_setting('session_replication_role') = 'replica' THEN
    INSERT INTO hihooi.journal (kind) VALUES ('e');
    RETURN;
  END IF;
  INSERT INTO hihooi.journal (kind, old_row, new_row)
  SELECT 's', statement, textin(record_out(ROW(
    number, terms, coalesce(nullif(current_setting('role'), 'none'), session_user),
    (extract(epoch FROM now()) * 1000000)::bigint, settings, pg_backend_pid())))
  FROM hihooi.journal_head;
END $$;

-- A transaction can turn read-only after it has written. A fence then settles its commit.
CREATE FUNCTION hihooi.mark_commit(token text, is_analysed boolean) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF current_setting('transaction_read_only')::boolean THEN RETURN; END IF;
  INSERT INTO hihooi.journal (kind, new_row)
  VALUES (CASE WHEN is_analysed THEN 'm' ELSE 'o' END::"char", token);
END $$;

-- See row_layout. The key is the one that row capture has.
CREATE FUNCTION hihooi.layout_of(relation oid) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
  key_index oid;
  key int2[];
BEGIN
  SELECT indexrelid, (indkey::int2[])[0:indnkeyatts - 1] INTO key_index, key
  FROM hihooi.keyed_tables k JOIN pg_index ON indrelid = k.oid
  WHERE k.oid = relation AND (identity = 'd' AND has_primary_key AND indisprimary
                              OR identity = 'i' AND has_identity_index AND indisreplident);
  RETURN ROW(
      EXISTS (SELECT FROM pg_index WHERE indrelid = relation AND (indisunique OR indisexclusion)
                                     AND indexrelid IS DISTINCT FROM key_index),
      EXISTS (SELECT FROM pg_trigger WHERE tgrelid = relation
                                       AND (tgdeferrable OR tgenabled = 'A' AND NOT tgisinternal))
      OR EXISTS (SELECT FROM pg_rewrite WHERE ev_class = relation AND ev_enabled = 'A'))::text
    || coalesce((
      SELECT string_agg((attname, type, (attnum = ANY (key)) IS TRUE, is_generated)::text, ''
                        ORDER BY attnum)
      FROM hihooi.columns WHERE attrelid = relation), '');
END $$;

CREATE FUNCTION hihooi.layout_at(table_oid oid, entry pg_lsn) RETURNS SETOF text
LANGUAGE sql STABLE AS $$
  SELECT layout FROM hihooi.layouts WHERE relation = table_oid AND place <= entry
  ORDER BY place DESC LIMIT 1
$$;

-- The caller keeps writers away from a table whose columns or triggers may have changed.
CREATE FUNCTION hihooi.watch(target oid) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  present text := hihooi.layout_of(target);
BEGIN
  PERFORM hihooi.set_triggers(target);
  IF present IS DISTINCT FROM (SELECT hihooi.layout_at(target, pg_current_wal_insert_lsn())) THEN
    -- This fails if the transaction's snapshot hides a later layout, and so the columns as they are.
    UPDATE hihooi.layouts SET layout = layout WHERE relation = target;
    INSERT INTO hihooi.layouts (relation, layout) VALUES (target, present);
  END IF;
END $$;

CREATE FUNCTION hihooi.unwatch(target oid) RETURNS void LANGUAGE sql AS $$
  WITH gone AS (DELETE FROM pg_trigger
                WHERE tgrelid = target AND tgfoid = 'hihooi.on_write'::regproc RETURNING oid),
  freed AS (DELETE FROM pg_depend WHERE classid = 'pg_trigger'::regclass AND objid IN (TABLE gone))
  UPDATE pg_class SET relhastriggers = relhastriggers WHERE oid = target AND EXISTS (TABLE gone)
$$;

-- DDL has locked each table that it changed, unless it made an index CONCURRENTLY.
CREATE FUNCTION hihooi.after_ddl() RETURNS event_trigger LANGUAGE plpgsql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET quote_all_identifiers = off SET jit = off AS $$
DECLARE
  target oid;
BEGIN
  IF tg_tag !~ 'TABLE|INDEX|TRIGGER|RULE|TYPE|SCHEMA|EXTENSION|INTO|^DROP' THEN RETURN; END IF;
  FOR target IN
    SELECT oid FROM pg_class
    WHERE relkind = 'r' AND relpersistence <> 't' AND relnamespace <> 'hihooi'::regnamespace
      AND oid = ANY (ARRAY(
        SELECT relation FROM pg_locks
        WHERE pid = pg_backend_pid() AND relation >= 16384 AND mode !~ '^(AccessShare|Row)'
        UNION SELECT indrelid FROM pg_event_trigger_ddl_commands() JOIN pg_index
          ON classid = 'pg_class'::regclass AND indexrelid = objid))
  LOOP
    IF NOT EXISTS (SELECT FROM hihooi.replicated_tables WHERE oid = target) THEN
      PERFORM hihooi.unwatch(target);
    ELSIF tg_tag LIKE '% TRIGGER' AND NOT hihooi.is_watched(target, '{A, O, R, D}') THEN
      RAISE dependent_objects_still_exist USING
        MESSAGE = format('statement capture needs its triggers on %s', target::regclass),
        DETAIL = 'Without them, replicas would miss writes.',
        HINT = 'To remove them, start hihooi with capture = "rows".';
    ELSE
      PERFORM hihooi.watch(target);
    END IF;
  END LOOP;
END $$;

CREATE VIEW hihooi.unwatched_tables AS
  SELECT oid, name FROM hihooi.replicated_tables WHERE NOT EXISTS (
    SELECT FROM pg_trigger WHERE tgrelid = replicated_tables.oid AND tgisinternal
      AND tgname IN ('0_hihooi_rows', '0_hihooi_truncate') AND tgenabled = 'A'
    HAVING count(*) = 2);

-- Finds the tables that were made or altered where no event trigger fires.
CREATE FUNCTION hihooi.watch_strays() RETURNS void LANGUAGE plpgsql SET lock_timeout = '50ms' AS $$
DECLARE
  stray record;
BEGIN
  FOR stray IN TABLE hihooi.unwatched_tables LOOP
    BEGIN
      EXECUTE format('LOCK ONLY %s IN SHARE ROW EXCLUSIVE MODE', stray.name);
      PERFORM hihooi.watch(stray.oid),
              hihooi.write_log('unknown', 'Writes to it were not captured.', stray.name);
    EXCEPTION WHEN lock_not_available OR undefined_table THEN
      NULL;
    END;
  END LOOP;
END $$;
)sql";

const std::string_view drop_journal = R"sql(
DROP VIEW IF EXISTS hihooi.unwatched_tables, hihooi.journal_head, hihooi.numbering;
DROP FUNCTION IF EXISTS hihooi.on_write, hihooi.row_hash, hihooi.set_trigger, hihooi.set_triggers,
  hihooi.is_watched, hihooi.announce, hihooi.mark_commit, hihooi.layout_of, hihooi.layout_at,
  hihooi.watch, hihooi.unwatch, hihooi.after_ddl, hihooi.watch_strays, hihooi.is_tangled,
  hihooi.number_commits, hihooi.read_journal, hihooi.trim_journal, hihooi.trim_layouts,
  hihooi.commit_name, hihooi.roles_version, hihooi.start_steps, hihooi.defaults_of,
  hihooi.may_draw, hihooi.print_drawn, hihooi.draw_identity, hihooi.draw_values CASCADE;
DROP SEQUENCE IF EXISTS hihooi.journal_claim;
DROP TABLE IF EXISTS hihooi.journal, hihooi.journal_steps, hihooi.layouts, hihooi.commits,
  hihooi.journal_format;
)sql";

}  // namespace hihooi::engines::postgresql::statements::sql
