#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

const std::string_view ddl_capture = R"sql(
-- A trigger sees only the whole query string, so it counts the string's DDL statements. The count
-- must outlast a ROLLBACK in the string, and no client may set it: currval() has both properties.
CREATE UNLOGGED SEQUENCE hihooi.query_time MINVALUE 0;
CREATE UNLOGGED SEQUENCE hihooi.statement_count MINVALUE 0;
CREATE UNLOGGED SEQUENCE hihooi.extension_depth MINVALUE 0;

CREATE FUNCTION hihooi.recall(counter regclass) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
  RETURN currval(counter);
EXCEPTION WHEN object_not_in_prerequisite_state THEN
  RETURN 0;
END $$;

-- From PG_CONTEXT, the frames outside the trigger. Empty for a statement that a client sent.
CREATE FUNCTION hihooi.outer_frames(stack text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN substr(stack, strpos(stack || E'\n', E'\n') + 1);

CREATE FUNCTION hihooi.runs_script(tag text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN tag IN ('CREATE EXTENSION', 'ALTER EXTENSION');

CREATE FUNCTION hihooi.is_temporary(identity text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN coalesce(identity ~ '(^| on | for | of )pg_(toast_)?temp(_\d+)?\.', false);

-- It must not write before most statements: DROP INDEX CONCURRENTLY would refuse to run.
CREATE FUNCTION hihooi.on_start() RETURNS event_trigger LANGUAGE plpgsql AS $$
DECLARE
  stack text;
  sent bigint := extract(epoch FROM statement_timestamp()) * 1000000;
BEGIN
  GET DIAGNOSTICS stack = PG_CONTEXT;
  IF hihooi.outer_frames(stack) = '' THEN
    IF hihooi.recall('hihooi.query_time') <> sent THEN
      PERFORM setval('hihooi.query_time', sent), setval('hihooi.statement_count', 0),
              setval('hihooi.extension_depth', 0);
    END IF;
    IF currval('hihooi.extension_depth') = 0 AND tg_tag NOT IN ('SELECT INTO', 'REINDEX') THEN
      PERFORM setval('hihooi.statement_count', currval('hihooi.statement_count') + 1);
    END IF;
    IF hihooi.runs_script(tg_tag) THEN
      PERFORM setval('hihooi.extension_depth', currval('hihooi.extension_depth') + 1);
    END IF;
  END IF;
  IF hihooi.runs_script(tg_tag) THEN PERFORM hihooi.write_log('script', NULL); END IF;
  IF tg_tag = 'DROP OWNED' THEN PERFORM hihooi.log_rights(with_owners => true); END IF;
END $$;

-- Logs what a replica should drop: the statement's objects, or only those named in the body.
CREATE FUNCTION hihooi.on_drop() RETURNS event_trigger LANGUAGE plpgsql AS $$
DECLARE
  stack text;
  named record;
BEGIN
  GET DIAGNOSTICS stack = PG_CONTEXT;
  IF tg_tag LIKE 'DROP %' THEN
    SELECT bool_or(is_local) FILTER (WHERE original) AS any_local,
           string_agg(object_identity, ', ') FILTER (WHERE original AND NOT is_local) AS shared,
           bool_or(normal AND NOT is_local AND schema_name IS NOT NULL) AS cascades
    INTO named
    FROM pg_event_trigger_dropped_objects(), LATERAL (
      SELECT is_temporary OR hihooi.is_temporary(object_identity)
             OR schema_name IS NOT DISTINCT FROM 'hihooi') _(is_local);
    IF NOT named.any_local THEN
      PERFORM hihooi.write_log('dropped', NULL, frames => hihooi.outer_frames(stack));
    ELSIF named.shared IS NOT NULL THEN
      PERFORM hihooi.write_log('dropped', format('%s IF EXISTS %s CASCADE', tg_tag, named.shared),
                               frames => hihooi.outer_frames(stack));
    ELSIF named.cascades THEN
      PERFORM hihooi.write_log('unknown', 'It cascades from a temporary object.', tg_tag);
    END IF;
  END IF;
  IF EXISTS (SELECT FROM pg_event_trigger_dropped_objects() WHERE NOT is_temporary
             AND (object_type = 'table column' OR object_type = 'index' AND tg_tag <> 'DROP TABLE'))
  THEN
    PERFORM set_config('hihooi_capture.lost_key', 'on', true);
  END IF;
END $$;

CREATE FUNCTION hihooi.on_rewrite() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
  PERFORM set_config('hihooi_capture.rewritten', concat_ws(',',
    nullif(current_setting('hihooi_capture.rewritten', true), ''),
    format('"%s": %s', pg_event_trigger_table_rewrite_oid(),
           pg_event_trigger_table_rewrite_reason())), true);
END $$;

-- Reads and clears a note that an earlier trigger left.
CREATE FUNCTION hihooi.take_note(name text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  note text := nullif(current_setting('hihooi_capture.' || name, true), '');
BEGIN
  IF note IS NOT NULL THEN PERFORM set_config('hihooi_capture.' || name, '', true); END IF;
  RETURN note;
END $$;

-- The text that holds the running statement, unless the frames quote it or the log has it already.
CREATE FUNCTION hihooi.source_text(frames text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  IF frames <> '' THEN
    RETURN (SELECT min(prosrc) FROM pg_proc
            WHERE proname = substring(frames FROM '^SQL function "([^\n]*)" statement')
              AND prolang = (SELECT oid FROM pg_language WHERE lanname = 'sql')
            HAVING count(*) = 1);
  END IF;
  IF current_setting('hihooi_capture.query_logged', true) = statement_timestamp()::text THEN
    RETURN NULL;
  END IF;
  PERFORM set_config('hihooi_capture.query_logged', statement_timestamp()::text, true);
  RETURN current_query();
END $$;

-- Whether the statement that is ending changed something that replicas hold. REFRESH
-- MATERIALIZED VIEW CONCURRENTLY alters a temporary table, and reports no command for that.
CREATE FUNCTION hihooi.concerns_replicas(tag text, frames text) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
  IF tag ~ 'PUBLICATION|SUBSCRIPTION|^REFRESH|^REINDEX' THEN RETURN false; END IF;
  RETURN coalesce(
    bool_or(NOT (hihooi.is_temporary(object_identity)
                 OR coalesce(schema_name, '') ~ '^(hihooi|pg_temp(_\d+)?)$'
                 OR lower(object_type) IN ('large object', 'publication', 'subscription'))),
    tag !~ '^(CREATE|SELECT)'
    AND frames !~ '^SQL statement "ALTER TABLE pg_temp')
  FROM pg_event_trigger_ddl_commands();
END $$;

-- The relations whose columns or keys the statement that is ending may have changed. It has
-- locked the descendants that it recursed to, and to look at others could make it wait.
CREATE FUNCTION hihooi.touched_relations(tag text) RETURNS oid[] LANGUAGE plpgsql AS $$
BEGIN
  IF hihooi.runs_script(tag) THEN
    RETURN ARRAY(
      SELECT d.objid FROM pg_event_trigger_ddl_commands() c
      JOIN pg_depend d ON (d.refclassid, d.refobjid, d.deptype) = (c.classid, c.objid, 'e')
      JOIN hihooi.replicated_tables t ON (d.classid, d.objid) = ('pg_class'::regclass, t.oid));
  END IF;
  IF tag !~ '^((CREATE|ALTER) (TABLE|SCHEMA|VIEW|TYPE)|SELECT INTO)' THEN RETURN '{}'; END IF;
  RETURN ARRAY(
    WITH RECURSIVE family(oid) AS (
      SELECT objid FROM pg_event_trigger_ddl_commands() WHERE classid = 'pg_class'::regclass
      UNION SELECT inhrelid FROM family JOIN pg_inherits ON inhparent = family.oid
      WHERE inhrelid = ANY (ARRAY(SELECT relation FROM pg_locks WHERE pid = pg_backend_pid())))
    SELECT oid FROM family WHERE (SELECT relkind IN ('r', 'p', 'v') AND relpersistence <> 't'
                                  FROM pg_class c WHERE c.oid = family.oid));
END $$;

-- What a replica needs beside the statement: stand-ins for the temporary tables that it may name,
-- the values that it gave to new columns, and what the result must look like.
CREATE FUNCTION hihooi.replay_checks(tag text, source text, touched oid[], recomputed oid[])
RETURNS text LANGUAGE sql AS $$
  SELECT json_strip_nulls(json_build_object(
    'temporary', CASE WHEN pg_my_temp_schema() <> 0 AND tag ~ '^(CREATE|GRANT|REVOKE)' THEN (
      SELECT json_agg(json_build_object('name', relname, 'definition', hihooi.definition(oid)))
      FROM pg_class
      WHERE relnamespace = pg_my_temp_schema() AND relkind IN ('r', 'p', 'v')
        AND lower(relname) IN (SELECT (regexp_matches(lower(source), '[\w$]+', 'g'))[1]
                               UNION SELECT string_to_table(lower(source), '"'))
        AND NOT EXISTS (SELECT FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
                        WHERE attrelid = pg_class.oid AND typnamespace = relnamespace)) END,
    'relations', (
      SELECT json_agg(json_build_object(
        'name', relation::regclass::text,
        'shape', hihooi.shape(relation),
        'view', CASE WHEN tag = 'CREATE VIEW' THEN hashtext(pg_get_viewdef(relation)) END,
        'digest', CASE WHEN relation = ANY (recomputed) THEN hihooi.digest(relation)::text END,
        'missing', (SELECT json_object_agg(attname, attmissingval::text) FROM pg_attribute
                    WHERE attrelid = relation AND atthasmissing AND NOT attisdropped)))
      FROM unnest(touched || recomputed) relation)))::text
$$;

-- The stream names a row's table as it was when written, and does not notice that a schema has been
-- renamed. So no write may span the rename, and a change to the publication makes the stream look
-- the names up again. In a deadlock it is this side that notices and gives way.
CREATE FUNCTION hihooi.announce_schema_rename() RETURNS void LANGUAGE plpgsql
SET session_replication_role = replica SET lock_timeout = '900ms' SET deadlock_timeout = '50ms'
AS $$
DECLARE
  tables text := (
    SELECT string_agg('ONLY ' || name, ', ' ORDER BY oid)
    FROM hihooi.replicated_tables JOIN pg_class USING (oid)
    WHERE relnamespace IN (SELECT objid FROM pg_event_trigger_ddl_commands()));
BEGIN
  IF tables IS NULL THEN RETURN; END IF;
  EXECUTE format('ALTER PUBLICATION %I SET (publish_via_partition_root = false)',
                 hihooi.publication());
  BEGIN
    EXECUTE format('LOCK %s IN SHARE MODE', tables);
  EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
    PERFORM hihooi.write_log('unknown', 'A write to its tables was open.', 'ALTER SCHEMA');
  END;
END $$;

-- Logs the statement that is ending, and then the rows that a replica could compute differently.
CREATE FUNCTION hihooi.log_statement(tag text, frames text, caller jsonb, touched oid[])
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  source text := CASE frames WHEN '' THEN current_query() ELSE frames END;
  rewritten json;
  copied oid[] := '{}';
  recomputed oid[] := '{}';
  definition text;
BEGIN
  IF tag IN ('CREATE TABLE AS', 'SELECT INTO') THEN
    definition := hihooi.definition(touched[1]);
    source := '';
    copied := touched;
  ELSIF hihooi.runs_script(tag) THEN
    copied := touched;
  ELSIF tag LIKE 'ALTER %' THEN
    rewritten := '{' || hihooi.take_note('rewritten') || '}';
    -- Reason 4 is a change of type. Without USING, a replica's own result is likely the same.
    SELECT coalesce(array_agg(oid) FILTER (WHERE NOT is_repeatable), '{}'),
           coalesce(array_agg(oid) FILTER (WHERE is_repeatable AND relpersistence = 'p'), '{}')
    INTO copied, recomputed
    FROM json_each_text(rewritten) JOIN pg_class ON oid = key::oid,
         LATERAL (SELECT value = '4' AND source !~* '\musing\M') _(is_repeatable)
    WHERE relkind = 'r' AND relpersistence <> 't';
  END IF;
  PERFORM hihooi.log_rights(with_owners => false), hihooi.note_owners();
  PERFORM hihooi.write_log('statement', definition, tag, frames, hihooi.source_text(frames),
    hihooi.recall('hihooi.statement_count')::int, caller,
    hihooi.replay_checks(tag, source, touched, recomputed));
  PERFORM hihooi.log_contents(relation) FROM unnest(copied) relation;
  IF tag IN ('ALTER SEQUENCE', 'ALTER TABLE') THEN
    PERFORM hihooi.log_values(ARRAY(SELECT seqrelid FROM pg_sequence WHERE age(xmin) <= 0));
  END IF;
  IF tag = 'ALTER SCHEMA' AND source ~* '\mrename\M|^SQL function' THEN
    PERFORM hihooi.announce_schema_rename();
  END IF;
  IF tag = 'ALTER TABLE' AND source ~* 'replica\s+identity\s+(full|default|nothing|using)' THEN
    DELETE FROM hihooi.identities WHERE relation = touched[1];
  END IF;
END $$;

-- The client's statement succeeds even if it cannot be logged; replicas are then seeded again.
CREATE FUNCTION hihooi.on_end() RETURNS event_trigger LANGUAGE plpgsql AS $$
DECLARE
  frames text;
  caller jsonb := hihooi.take_note('caller');
  touched oid[] := '{}';
BEGIN
  GET DIAGNOSTICS frames = PG_CONTEXT;
  frames := hihooi.outer_frames(frames);
  IF frames = '' AND hihooi.runs_script(tg_tag) THEN
    PERFORM setval('hihooi.extension_depth',
                   greatest(hihooi.recall('hihooi.extension_depth') - 1, 0));
  END IF;
  BEGIN
    IF hihooi.concerns_replicas(tg_tag, frames) THEN
      touched := hihooi.touched_relations(tg_tag);
      PERFORM hihooi.log_statement(tg_tag, frames, caller, touched);
    ELSIF frames LIKE '%;%' OR hihooi.runs_script(tg_tag) THEN
      PERFORM hihooi.write_log('skipped', NULL, tg_tag, frames);
    END IF;
    IF tg_tag = 'REFRESH MATERIALIZED VIEW' THEN PERFORM hihooi.log_rights(false); END IF;
  EXCEPTION WHEN OTHERS THEN
    PERFORM hihooi.write_log('unknown', SQLERRM, tg_tag, frames);
  END;
  BEGIN
    IF hihooi.take_note('lost_key') IS NOT NULL THEN
      touched := touched || ARRAY(SELECT oid FROM hihooi.unidentified_tables);
    END IF;
    PERFORM hihooi.keep_identity(relation) FROM unnest(touched) relation;
  EXCEPTION WHEN object_in_use THEN
    NULL;  -- hihooi.tidy() comes back to it.
  END;
END $$;

-- Logs the tables that EXPLAIN ANALYZE CREATE TABLE AS made, which fires no event trigger.
CREATE FUNCTION hihooi.adopt_strays() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  stray record;
BEGIN
  FOR stray IN
    SELECT oid, relowner FROM hihooi.replicated_tables JOIN pg_class c USING (oid)
    WHERE relreplident = 'd' AND NOT relhasindex AND age(c.xmin) <= 0
      AND EXISTS (SELECT FROM pg_locks WHERE relation = c.oid AND pid = pg_backend_pid()
                                         AND mode = 'AccessExclusiveLock')
  LOOP
    PERFORM hihooi.write_log('statement', hihooi.definition(stray.oid), 'CREATE TABLE AS',
      caller => jsonb_build_object('role', pg_get_userbyid(stray.relowner)), checks => '{}');
    PERFORM hihooi.log_contents(stray.oid), hihooi.keep_identity(stray.oid);
  END LOOP;
END $$;

-- Whether this transaction may have written to a catalog. The counters can include earlier ones.
CREATE FUNCTION hihooi.wrote(inserts_count boolean, VARIADIC catalogs regclass[]) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
  catalog oid;
BEGIN
  FOREACH catalog IN ARRAY catalogs LOOP
    IF pg_stat_get_xact_tuples_updated(catalog) + pg_stat_get_xact_tuples_deleted(catalog) > 0
       OR inserts_count AND pg_stat_get_xact_tuples_inserted(catalog) > 0 THEN
      RETURN true;
    END IF;
  END LOOP;
  RETURN NOT current_setting('track_counts')::boolean;
END $$;

CREATE FUNCTION hihooi.before_commit() RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  owners boolean := hihooi.wrote(false, 'pg_shdepend');
BEGIN
  -- A transaction can turn read-only after it has written. hihooi.tidy() then does the work.
  IF current_setting('transaction_read_only')::boolean THEN RETURN false; END IF;
  IF owners OR hihooi.wrote(true, 'pg_authid', 'pg_auth_members', 'pg_db_role_setting',
                            'pg_database', 'pg_parameter_acl', 'pg_event_trigger') THEN
    PERFORM hihooi.log_rights(owners);
  END IF;
  IF pg_stat_get_xact_tuples_inserted('pg_class'::regclass) > 0 THEN
    PERFORM hihooi.adopt_strays();
  END IF;
  PERFORM hihooi.log_values(ARRAY(
    SELECT seqrelid FROM pg_sequence
    WHERE CASE WHEN pg_stat_get_xact_blocks_fetched(seqrelid) > 0
                 OR NOT current_setting('track_counts')::boolean
               THEN hihooi.has_leapt(seqrelid) END));
  RETURN true;
END $$;

-- Changes whenever hihooi.tidy() may have work.
CREATE VIEW hihooi.tidy_version AS
  SELECT count(*), sum(hashtext(version::text)) FROM (
    SELECT xmin FROM pg_authid UNION ALL SELECT xmin FROM pg_auth_members
    UNION ALL SELECT xmin FROM pg_db_role_setting UNION ALL SELECT xmin FROM pg_database
    UNION ALL SELECT xmin FROM pg_parameter_acl UNION ALL SELECT xmin FROM pg_event_trigger
    UNION ALL SELECT xmin FROM pg_shdepend
      WHERE deptype = 'o' AND classid <> 'pg_largeobject'::regclass
    UNION ALL SELECT xmin FROM pg_class WHERE relkind = 'r' AND relpersistence = 'p'
    UNION ALL SELECT xmin FROM hihooi.logged_rights
    UNION ALL SELECT xmin FROM hihooi.doubtful_rights) _(version);

-- Catches up with what was done directly on the primary and fired no trigger. Returns false if a
-- busy table keeps it from finishing.
CREATE FUNCTION hihooi.tidy() RETURNS boolean LANGUAGE plpgsql SET lock_timeout = '50ms' AS $$
BEGIN
  PERFORM hihooi.log_rights(with_owners => true);
  BEGIN
    DELETE FROM hihooi.identities WHERE NOT EXISTS (SELECT FROM pg_class WHERE oid = relation);
    PERFORM hihooi.keep_identity(oid) FROM hihooi.unidentified_tables;
  EXCEPTION WHEN lock_not_available THEN
    RETURN false;
  END;
  RETURN true;
END $$;

-- These run inside clients' sessions, whose settings must not change what they read and print.
DO $$
DECLARE
  name text;
BEGIN
  FOREACH name IN ARRAY '{on_start, on_drop, on_rewrite, on_end, before_commit}'::text[] LOOP
    EXECUTE format($alter$
      ALTER FUNCTION hihooi.%I() SECURITY DEFINER SET search_path = pg_catalog, pg_temp
      SET standard_conforming_strings = on SET quote_all_identifiers = off SET array_nulls = on
      SET transform_null_equals = off SET DateStyle = ISO, MDY SET IntervalStyle = postgres
      SET TimeZone = 'UTC' SET extra_float_digits = 3 SET bytea_output = hex SET lc_monetary = 'C'
      SET lc_messages = 'C' SET client_min_messages = error SET row_security = off SET jit = off
      SET max_parallel_workers_per_gather = 0 SET exit_on_error = off
    $alter$, name);
  END LOOP;
END $$;
)sql";

}  // namespace hihooi::engines::postgresql::sql
