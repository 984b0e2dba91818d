-- Schema hihooi as format 1 had it: a primary's part. Never change it.
CREATE TABLE hihooi.cluster (
  id text PRIMARY KEY DEFAULT gen_random_uuid(),
  history bigint NOT NULL DEFAULT 0,
  epoch bigint NOT NULL DEFAULT 0);
INSERT INTO hihooi.cluster DEFAULT VALUES;
CREATE TABLE hihooi.log (
  kind text NOT NULL, body text, tag text, frames text, query text, ordinal int, login text,
  backslash_escapes boolean, caller text, checks text,
  id uuid PRIMARY KEY DEFAULT gen_random_uuid());
CREATE TABLE hihooi.identities (relation oid PRIMARY KEY, original "char" NOT NULL);
CREATE FUNCTION hihooi.write_log(kind text, body text, tag text = NULL, frames text = NULL,
  query text = NULL, ordinal int = NULL, caller jsonb = NULL, checks text = NULL)
RETURNS void LANGUAGE plpgsql SET enable_seqscan = off SET enable_tidscan = on AS $$
DECLARE
  place tid;
BEGIN
  INSERT INTO hihooi.log VALUES (kind, body, tag, frames, query, ordinal, session_user,
    caller #>> '{settings, standard_conforming_strings}' = 'off', caller, checks)
  RETURNING ctid INTO place;
  DELETE FROM hihooi.log WHERE ctid = place;
END $$;
CREATE FUNCTION hihooi.log_contents(relation oid) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  names text;
  layout text;
  line text;
  lines text[] := '{}';
  bytes bigint := 0;
BEGIN
  SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum),
         string_agg((attname, type)::text, '' ORDER BY attnum)
  INTO names, layout FROM hihooi.columns WHERE attrelid = relation AND NOT is_generated;
  PERFORM hihooi.write_log('table', concat((nspname, relname)::text, layout))
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = relation;
  IF NOT EXISTS (SELECT FROM hihooi.replicated_tables WHERE oid = relation) THEN RETURN; END IF;
  FOR line IN EXECUTE format('SELECT ROW(%s)::text FROM ONLY %s', names, relation::regclass) LOOP
    lines := lines || line;
    bytes := bytes + octet_length(line);
    IF bytes > 100000 THEN
      PERFORM hihooi.write_log('rows', array_to_string(lines, ''));
      lines := '{}';
      bytes := 0;
    END IF;
  END LOOP;
  IF bytes > 0 THEN PERFORM hihooi.write_log('rows', array_to_string(lines, '')); END IF;
END $$;
CREATE VIEW hihooi.keyed_tables AS
  SELECT c.oid, c.relreplident AS identity,
         coalesce(bool_or(indisprimary), false) AS has_primary_key,
         coalesce(bool_or(indisreplident), false) AS has_identity_index
  FROM hihooi.replicated_tables t JOIN pg_class c USING (oid)
  LEFT JOIN pg_index ON indrelid = c.oid AND (indisprimary OR indisreplident)
    AND indisvalid AND indimmediate
    AND NOT EXISTS (SELECT FROM pg_attribute
                    WHERE attrelid = indrelid AND attnum = ANY (indkey) AND attgenerated <> '')
  GROUP BY c.oid, c.relreplident;
CREATE VIEW hihooi.unidentified_tables AS
  SELECT oid, identity FROM hihooi.keyed_tables
  WHERE NOT (identity = 'f' OR identity = 'd' AND has_primary_key
             OR identity = 'i' AND has_identity_index);
CREATE FUNCTION hihooi.set_identity(relation regclass, identity text) RETURNS void
LANGUAGE plpgsql SET session_replication_role = replica AS $$
BEGIN
  EXECUTE format('ALTER TABLE ONLY %s REPLICA IDENTITY %s', relation, identity);
END $$;
CREATE FUNCTION hihooi.keep_identity(target oid) RETURNS void
LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
  had "char" := (SELECT identity FROM hihooi.unidentified_tables WHERE oid = target);
BEGIN
  IF had IS NOT NULL THEN
    PERFORM hihooi.set_identity(target, 'FULL');
    INSERT INTO hihooi.identities VALUES (target, had) ON CONFLICT DO NOTHING;
  ELSIF EXISTS (SELECT FROM hihooi.keyed_tables
                WHERE oid = target AND identity = 'f' AND has_primary_key) THEN
    DELETE FROM hihooi.identities WHERE relation = target;
    IF FOUND THEN PERFORM hihooi.set_identity(target, 'DEFAULT'); END IF;
  END IF;
END $$;
CREATE FUNCTION hihooi.publication() RETURNS text LANGUAGE sql STABLE
RETURN (SELECT 'hihooi_' || replace(id, '-', '') FROM hihooi.cluster);
CREATE FUNCTION hihooi.hide_from_dumps(hidden boolean) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  own record;
BEGIN
  FOR own IN
    SELECT type, identity FROM (
      SELECT classid, objid FROM pg_depend
      WHERE refclassid = 'pg_namespace'::regclass AND refobjid = 'hihooi'::regnamespace
      UNION SELECT tableoid, oid FROM pg_namespace WHERE nspname = 'hihooi'
      UNION SELECT tableoid, oid FROM pg_event_trigger WHERE starts_with(evtname, '0_hihooi_')) o,
      pg_identify_object(classid, objid, 0)
    WHERE hidden <> EXISTS (SELECT FROM pg_depend d
                            WHERE (d.classid, d.objid, deptype) = (o.classid, o.objid, 'e'))
  LOOP
    EXECUTE format('ALTER EXTENSION plpgsql %s %s %s', CASE WHEN hidden THEN 'ADD' ELSE 'DROP' END,
                   replace(own.type, 'composite ', ''), own.identity);
  END LOOP;
END $$;
CREATE VIEW hihooi.rights (kind, key, value) AS
  WITH here AS (SELECT * FROM pg_database WHERE datname = current_database())
  SELECT 'role', ARRAY[oid::text], to_jsonb(a) - 'oid' FROM pg_authid a
  UNION ALL
  SELECT 'member', ARRAY[member::text, roleid::text], to_jsonb(bool_or(admin_option))
  FROM pg_auth_members GROUP BY member, roleid
  UNION ALL
  SELECT 'settings', ARRAY[setrole::text, (setdatabase <> 0)::text], to_jsonb(setconfig)
  FROM pg_db_role_setting, here WHERE setdatabase IN (0, here.oid)
  UNION ALL
  SELECT 'database', ARRAY[datdba::text], 'true' FROM here
  UNION ALL
  SELECT 'grant', ARRAY[grantee::text, privilege_type], to_jsonb(bool_or(is_grantable))
  FROM here, aclexplode(coalesce(datacl, acldefault('d', datdba))) GROUP BY grantee, privilege_type
  UNION ALL
  SELECT 'parameter', ARRAY[grantee::text, parname], to_jsonb(bool_or(is_grantable))
  FROM pg_parameter_acl, aclexplode(paracl) WHERE privilege_type = 'SET' GROUP BY grantee, parname;
CREATE VIEW hihooi.owners AS
  SELECT classid, objid, 'owner' AS kind, ARRAY[classid::text, objid::text] AS key,
         to_jsonb(refobjid) AS value
  FROM pg_shdepend
  WHERE deptype = 'o' AND dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND classid <> ALL ('{pg_largeobject, pg_extension, pg_default_acl, pg_user_mapping,
                          pg_publication, pg_subscription, pg_event_trigger}'::regclass[]);
CREATE FUNCTION hihooi.hash(value jsonb) RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN hashtextextended(value::text, 0);
CREATE TABLE hihooi.logged_rights (kind text, key text[], hash bigint);
ALTER TABLE hihooi.logged_rights REPLICA IDENTITY FULL;
INSERT INTO hihooi.logged_rights
  SELECT kind, key, hihooi.hash(value) FROM hihooi.rights
  UNION ALL SELECT kind, key, hihooi.hash(value) FROM hihooi.owners;
CREATE TABLE hihooi.doubtful_rights (kind text, key text[]);
ALTER TABLE hihooi.doubtful_rights REPLICA IDENTITY FULL;
CREATE FUNCTION hihooi.reads_latest() RETURNS boolean LANGUAGE sql STABLE
RETURN current_setting('transaction_isolation') LIKE 'read %';
CREATE TYPE hihooi.item AS (kind text, key text[], value jsonb);
CREATE FUNCTION hihooi.remember(items hihooi.item[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF NOT hihooi.reads_latest() THEN
    INSERT INTO hihooi.doubtful_rights SELECT kind, key FROM unnest(items);
    RETURN;
  END IF;
  DELETE FROM hihooi.doubtful_rights WHERE ctid = ANY (ARRAY(
    SELECT d.ctid FROM hihooi.doubtful_rights d JOIN unnest(items) USING (kind, key)
    FOR UPDATE OF d SKIP LOCKED));
  DELETE FROM hihooi.logged_rights WHERE ctid = ANY (ARRAY(
    SELECT l.ctid FROM hihooi.logged_rights l JOIN unnest(items) USING (kind, key)
    FOR UPDATE OF l SKIP LOCKED));
  INSERT INTO hihooi.logged_rights
    SELECT kind, key, hihooi.hash(value) FROM unnest(items) WHERE value IS NOT NULL;
END $$;
CREATE FUNCTION hihooi.note_owners() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  items hihooi.item[] := ARRAY(
    SELECT (kind, key, value)::hihooi.item
    FROM pg_event_trigger_ddl_commands() c, LATERAL (
      SELECT * FROM hihooi.owners o WHERE (o.classid, o.objid) = (c.classid, c.objid) LIMIT 1) o);
BEGIN
  IF items <> '{}' THEN PERFORM hihooi.remember(items); END IF;
END $$;
CREATE FUNCTION hihooi.log_rights(with_owners boolean) RETURNS void LANGUAGE plpgsql
SET enable_hashjoin = on SET enable_seqscan = on AS $$
DECLARE
  changed hihooi.item[];
  entry jsonb;
BEGIN
  changed := ARRAY(
    SELECT DISTINCT (kind, key, value)::hihooi.item
    FROM (TABLE hihooi.rights
          UNION ALL SELECT kind, key, value FROM hihooi.owners WHERE with_owners) present
    FULL JOIN (SELECT * FROM (TABLE hihooi.logged_rights
                              UNION ALL SELECT kind, key, 0 FROM hihooi.doubtful_rights
                                        WHERE hihooi.reads_latest()) _
               WHERE with_owners OR kind <> 'owner') logged USING (kind, key)
    WHERE hihooi.hash(value) IS DISTINCT FROM hash);
  IF changed = '{}' THEN RETURN; END IF;
  PERFORM hihooi.remember(changed);
  SELECT jsonb_agg(item) INTO entry FROM (
    SELECT * FROM unnest(changed) WHERE kind <> 'owner'
    UNION ALL
    SELECT kind, ARRAY[coalesce(value #>> '{}', '10'), type, identity], 'true'
    FROM (SELECT * FROM unnest(changed) WHERE kind = 'owner' OFFSET 0) owned,
         pg_identify_object(key[1]::oid, key[2]::oid, 0)
    WHERE identity IS NOT NULL AND coalesce(schema, '') !~ '^(pg_temp(_\d+)?|hihooi)$'
      AND (type, identity) <> ('schema', 'hihooi')) item;
  IF entry IS NOT NULL THEN PERFORM hihooi.write_log('rights', entry::text); END IF;
END $$;
CREATE UNLOGGED SEQUENCE hihooi.query_time MINVALUE 0;
CREATE UNLOGGED SEQUENCE hihooi.statement_count MINVALUE 0;
CREATE UNLOGGED SEQUENCE hihooi.extension_depth MINVALUE 0;
CREATE FUNCTION hihooi.recall(counter regclass) RETURNS bigint LANGUAGE plpgsql AS $$
BEGIN
  RETURN currval(counter);
EXCEPTION WHEN object_not_in_prerequisite_state THEN
  RETURN 0;
END $$;
CREATE FUNCTION hihooi.outer_frames(stack text) RETURNS text LANGUAGE sql IMMUTABLE
RETURN substr(stack, strpos(stack || E'\n', E'\n') + 1);
CREATE FUNCTION hihooi.runs_script(tag text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN tag IN ('CREATE EXTENSION', 'ALTER EXTENSION');
CREATE FUNCTION hihooi.is_temporary(identity text) RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN coalesce(identity ~ '(^| on | for | of )pg_(toast_)?temp(_\d+)?\.', false);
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
CREATE FUNCTION hihooi.note_caller() RETURNS event_trigger LANGUAGE plpgsql AS $$
BEGIN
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
CREATE FUNCTION hihooi.take_note(name text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  note text := nullif(current_setting('hihooi_capture.' || name, true), '');
BEGIN
  IF note IS NOT NULL THEN PERFORM set_config('hihooi_capture.' || name, '', true); END IF;
  RETURN note;
END $$;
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
  IF tag = 'ALTER SCHEMA' AND source ~* '\mrename\M|^SQL function' THEN
    PERFORM hihooi.announce_schema_rename();
  END IF;
  IF tag = 'ALTER TABLE' AND source ~* 'replica\s+identity\s+full' THEN
    DELETE FROM hihooi.identities WHERE relation = touched[1];
  END IF;
END $$;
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
  IF current_setting('transaction_read_only')::boolean THEN RETURN false; END IF;
  IF owners OR hihooi.wrote(true, 'pg_authid', 'pg_auth_members', 'pg_db_role_setting',
                            'pg_database', 'pg_parameter_acl') THEN
    PERFORM hihooi.log_rights(owners);
  END IF;
  IF pg_stat_get_xact_tuples_inserted('pg_class'::regclass) > 0 THEN
    PERFORM hihooi.adopt_strays();
  END IF;
  RETURN true;
END $$;
CREATE VIEW hihooi.tidy_version AS
  SELECT count(*), sum(hashtext(version::text)) FROM (
    SELECT xmin FROM pg_authid UNION ALL SELECT xmin FROM pg_auth_members
    UNION ALL SELECT xmin FROM pg_db_role_setting UNION ALL SELECT xmin FROM pg_database
    UNION ALL SELECT xmin FROM pg_parameter_acl
    UNION ALL SELECT xmin FROM pg_shdepend
      WHERE deptype = 'o' AND classid <> 'pg_largeobject'::regclass
    UNION ALL SELECT xmin FROM pg_class WHERE relkind = 'r' AND relpersistence = 'p'
    UNION ALL SELECT xmin FROM hihooi.logged_rights
    UNION ALL SELECT xmin FROM hihooi.doubtful_rights) _(version);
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
DO $$
DECLARE
  everyone text := concat_ws(', ', 'PUBLIC', (
    SELECT string_agg(DISTINCT grantee::regrole::text, ', ')
    FROM pg_default_acl, aclexplode(defaclacl) WHERE grantee NOT IN (0, defaclrole)));
  name regclass;
BEGIN
  EXECUTE format('REVOKE ALL ON SCHEMA hihooi FROM %1$s;
                  REVOKE ALL ON ALL TABLES IN SCHEMA hihooi FROM %1$s;
                  REVOKE ALL ON ALL SEQUENCES IN SCHEMA hihooi FROM %1$s;
                  REVOKE ALL ON ALL FUNCTIONS IN SCHEMA hihooi FROM %1$s', everyone);
  FOR name IN SELECT oid FROM pg_class WHERE relnamespace = 'hihooi'::regnamespace AND relkind = 'r'
  LOOP
    EXECUTE format('ALTER TABLE %s ADD CHECK (has_schema_privilege(''hihooi'', ''CREATE''))', name);
  END LOOP;
  GRANT USAGE ON SCHEMA hihooi TO PUBLIC;
  EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO PUBLIC', coalesce(
    to_regprocedure('hihooi.before_commit()'), to_regprocedure('hihooi.incarnation()')));
END $$;
SELECT hihooi.hide_from_dumps(false);
DROP EVENT TRIGGER IF EXISTS "0_hihooi_start", "0_hihooi_drop", "0_hihooi_rewrite",
                             "0_hihooi_caller", "0_hihooi_end";
DO $$ BEGIN
  EXECUTE format('DROP PUBLICATION IF EXISTS %1$I; CREATE PUBLICATION %1$I FOR ALL TABLES',
                 hihooi.publication());
END $$;
CREATE EVENT TRIGGER "0_hihooi_start" ON ddl_command_start EXECUTE FUNCTION hihooi.on_start();
CREATE EVENT TRIGGER "0_hihooi_drop" ON sql_drop EXECUTE FUNCTION hihooi.on_drop();
CREATE EVENT TRIGGER "0_hihooi_rewrite" ON table_rewrite EXECUTE FUNCTION hihooi.on_rewrite();
CREATE EVENT TRIGGER "0_hihooi_caller" ON ddl_command_end EXECUTE FUNCTION hihooi.note_caller();
CREATE EVENT TRIGGER "0_hihooi_end" ON ddl_command_end EXECUTE FUNCTION hihooi.on_end();
SELECT hihooi.hide_from_dumps(true);
ALTER EVENT TRIGGER "0_hihooi_start" ENABLE ALWAYS;
ALTER EVENT TRIGGER "0_hihooi_drop" ENABLE ALWAYS;
ALTER EVENT TRIGGER "0_hihooi_rewrite" ENABLE ALWAYS;
ALTER EVENT TRIGGER "0_hihooi_caller" ENABLE ALWAYS;
ALTER EVENT TRIGGER "0_hihooi_end" ENABLE ALWAYS;
