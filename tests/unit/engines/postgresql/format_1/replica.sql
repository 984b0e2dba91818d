-- Schema hihooi as format 1 had it: a replica's part. Never change it.
CREATE TABLE hihooi.progress (
  cluster_id text NOT NULL, shares_roles boolean NOT NULL,
  history numeric, epoch bigint, applied bigint,
  CONSTRAINT muted_check CHECK (true));
CREATE UNLOGGED TABLE hihooi.claim (incarnation text NOT NULL);
CREATE FUNCTION hihooi.incarnation() RETURNS text LANGUAGE sql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp
RETURN (SELECT incarnation FROM hihooi.claim);
CREATE FUNCTION hihooi.advance(previous bigint, new_history numeric, new_epoch bigint, tsid bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  UPDATE hihooi.progress SET applied = tsid, epoch = new_epoch
  WHERE applied = previous AND history = new_history AND epoch <= new_epoch;
  IF FOUND THEN RETURN; END IF;
  RAISE 'the replica is not at TSID % of history % and epoch %', previous, new_history, new_epoch
  USING DETAIL = concat((SELECT format('It is at TSID %s of history %s and epoch %s.',
                                       applied, history, epoch) FROM hihooi.progress));
END $$;
CREATE VIEW hihooi.ordered_tables AS
  SELECT DISTINCT c.oid, nspname, relname
  FROM pg_index JOIN pg_class c ON c.oid = indrelid JOIN pg_namespace n ON n.oid = relnamespace
  WHERE c.oid >= 16384 AND relkind = 'r' AND (indisunique OR indisexclusion)
    AND NOT (relreplident = 'd' AND indisprimary OR relreplident = 'i' AND indisreplident);
CREATE FUNCTION hihooi.runs_client_code(relation oid) RETURNS boolean LANGUAGE sql STABLE AS $$
  SELECT NOT rolsuper AND EXISTS (
    SELECT FROM (
      SELECT conbin::text FROM pg_constraint WHERE conrelid = relation
      UNION ALL SELECT conbin::text FROM pg_constraint WHERE contypid >= 16384 AND EXISTS (
        SELECT FROM pg_attribute WHERE attrelid = relation AND atttypid >= 16384)
      UNION ALL SELECT unnest(ARRAY[indexprs::text, indpred::text]) FROM pg_index
        WHERE indrelid = relation
      UNION ALL SELECT adbin::text FROM pg_attrdef
        JOIN pg_attribute ON (attrelid, attnum) = (adrelid, adnum)
        WHERE adrelid = relation AND attgenerated <> ''
      UNION ALL SELECT partexprs::text FROM pg_partitioned_table WHERE relispartition) _(tree),
      regexp_matches(tree, 'funcid (\d+)', 'g') called
    JOIN pg_proc p ON p.oid = called[1]::oid JOIN pg_language l ON l.oid = prolang
    WHERE provolatile = 'v' OR p.oid >= 16384 AND lanname NOT IN ('c', 'internal'))
  FROM pg_class c JOIN pg_authid a ON a.oid = relowner WHERE c.oid = relation
$$;
CREATE FUNCTION hihooi.base_type(type oid) RETURNS oid LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
  RETURN coalesce(hihooi.base_type((SELECT nullif(typbasetype, 0) FROM pg_type WHERE oid = type)),
                  type);
END $$;
CREATE FUNCTION hihooi.describe(name text) RETURNS TABLE (
  column_name name, to_type text, via_bpchar boolean, equals text, always_identity boolean,
  in_primary_key boolean, is_ordered boolean, needs_owner boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT attname,
    format('::%s.', typnamespace::regnamespace) || quote_ident(typname),
    ARRAY['text'::regtype::oid] = ARRAY(
      SELECT castsource FROM pg_cast WHERE castmethod = 'f' AND casttarget = t.oid
        AND castsource IN ('text'::regtype, 'bpchar'::regtype)),
    (SELECT format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname)
     FROM pg_index, unnest(indkey::int2[], indclass::oid[]) k(number, class)
     JOIN pg_opclass oc ON oc.oid = class
     JOIN pg_amop ON (amopfamily, amoplefttype, amoprighttype, amopstrategy)
                     = (opcfamily, opcintype, opcintype, 3)
     JOIN pg_operator o ON o.oid = amopopr
     WHERE indrelid = c.oid AND indisunique AND number = attnum
     ORDER BY indisreplident DESC, indisprimary DESC LIMIT 1),
    attidentity = 'a',
    EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary
                                   AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])),
    EXISTS (SELECT FROM hihooi.ordered_tables o WHERE o.oid = c.oid),
    (SELECT hihooi.runs_client_code(to_regclass(name)))
  FROM pg_class c
  LEFT JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
                            AND attgenerated = ''
  LEFT JOIN pg_type t ON t.oid = hihooi.base_type(atttypid)
  WHERE c.oid = to_regclass(name) AND relkind = 'r' ORDER BY attnum
$$;
CREATE FUNCTION hihooi.run_patiently(statement text, patient boolean) RETURNS void LANGUAGE plpgsql
SET lock_timeout = '400ms' SET deadlock_timeout = '50ms' AS $$
BEGIN
  LOOP
    BEGIN
      EXECUTE statement;
      RETURN;
    EXCEPTION WHEN lock_not_available THEN
      IF NOT patient THEN RAISE; END IF;
    END;
  END LOOP;
END $$;
CREATE FUNCTION hihooi.empty_table(relation regclass, patient boolean) RETURNS void LANGUAGE sql
SET search_path = pg_catalog, pg_temp AS $$
  SELECT hihooi.run_patiently(format(
    CASE WHEN EXISTS (SELECT FROM pg_constraint WHERE confrelid = relation AND contype = 'f')
         THEN 'DELETE FROM ONLY %s' ELSE 'TRUNCATE ONLY %s' END, relation), patient)
$$;
CREATE FUNCTION hihooi.mute_triggers() RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  statement text;
BEGIN
  FOR statement IN
    SELECT format('ALTER TABLE ONLY %s DISABLE TRIGGER %I', tgrelid::regclass, tgname)
    FROM pg_trigger WHERE tgenabled IN ('A', 'R')
    UNION ALL
    SELECT format('ALTER TABLE ONLY %s DISABLE RULE %I', ev_class::regclass, rulename)
    FROM pg_rewrite WHERE ev_enabled IN ('A', 'R')
    UNION ALL
    SELECT format('ALTER EVENT TRIGGER %I DISABLE', evtname)
    FROM pg_event_trigger WHERE evtenabled IN ('A', 'R')
  LOOP
    EXECUTE statement;
  END LOOP;
END $$;
CREATE FUNCTION hihooi.mute_checks(only_new boolean) RETURNS void LANGUAGE sql
SET search_path = pg_catalog, pg_temp AS $$
  WITH muted AS (
    UPDATE pg_constraint c
    SET conbin = (SELECT conbin FROM pg_constraint
                  WHERE conrelid = 'hihooi.progress'::regclass AND conname = 'muted_check')
    WHERE contype = 'c' AND conrelid >= 16384 AND connamespace <> 'hihooi'::regnamespace
      AND CASE WHEN NOT only_new OR age(c.xmin) <= 0 THEN
        conbin::text ~ '\{(SQLVALUEFUNCTION|COERCEVIAIO) ' OR EXISTS (
          SELECT FROM regexp_matches(conbin::text, 'funcid (\d+)', 'g') called
          JOIN pg_proc p ON p.oid = called[1]::oid WHERE provolatile <> 'i' OR p.oid >= 16384) END
    RETURNING conrelid)
  UPDATE pg_class SET relchecks = relchecks WHERE oid IN (SELECT conrelid FROM muted)
$$;
CREATE FUNCTION hihooi.lend_session(role name) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  CREATE FUNCTION pg_temp.run(statement text, settings jsonb) RETURNS bigint
  LANGUAGE plpgsql SECURITY DEFINER SET check_function_bodies = off SET enable_seqscan = on
  SET enable_hashjoin = on SET enable_mergejoin = on SET plan_cache_mode = auto AS $run$
  DECLARE
    changed bigint;
  BEGIN
    PERFORM pg_catalog.set_config(key, value, true) FROM pg_catalog.jsonb_each_text(settings);
    EXECUTE statement;
    GET DIAGNOSTICS changed = ROW_COUNT;
    SET CONSTRAINTS ALL IMMEDIATE;
    RETURN changed;
  END $run$;
  EXECUTE format('ALTER FUNCTION pg_temp.run OWNER TO %I', role);
END $$;
CREATE FUNCTION hihooi.reclaim_session(lock_timeout text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  RESET ALL;
  EXECUTE 'CLOSE ALL; DEALLOCATE ALL; DISCARD TEMP';
  PERFORM pg_catalog.set_config('lock_timeout', lock_timeout, true);
  PERFORM hihooi.mute_triggers();
END $$;
CREATE FUNCTION hihooi.write_as_owner(relation regclass, statement text) RETURNS bigint
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  lock_timeout text := current_setting('lock_timeout');
  was pg_class := (SELECT c FROM pg_class c WHERE oid = relation);
  hampered boolean := was.relforcerowsecurity
                      OR was.relacl IS NOT NULL AND NOT was.relacl @> acldefault('r', was.relowner);
  changed bigint;
BEGIN
  UPDATE pg_class SET relforcerowsecurity = false, relacl = NULL WHERE oid = relation AND hampered;
  PERFORM hihooi.lend_session(pg_get_userbyid(was.relowner));
  EXECUTE 'SELECT pg_temp.run($1, $2)' INTO changed
  USING statement, jsonb '{"search_path": "pg_catalog, public"}';
  PERFORM hihooi.reclaim_session(lock_timeout);
  UPDATE pg_class SET relforcerowsecurity = was.relforcerowsecurity, relacl = was.relacl
  WHERE oid = relation AND hampered;
  RETURN changed;
END $$;
CREATE FUNCTION hihooi.set_missing_values(relation oid, old_count int, missing jsonb) RETURNS void
LANGUAGE sql AS $$
  UPDATE pg_attribute
  SET atthasmissing = missing ->> attname IS NOT NULL,
      attmissingval = array_in((missing ->> attname)::cstring, atttypid, atttypmod)
  WHERE attrelid = relation AND attnum > old_count AND NOT attisdropped
    AND attmissingval::text IS DISTINCT FROM missing ->> attname
$$;
CREATE FUNCTION hihooi.check_relation(expected jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  relation oid := to_regclass(expected ->> 'name');
BEGIN
  IF hihooi.shape(relation) IS DISTINCT FROM (expected -> 'shape')::bigint
     OR expected ? 'view' AND hashtext(pg_get_viewdef(relation)) <> (expected -> 'view')::int THEN
    RAISE '% is not defined as on the primary', expected ->> 'name';
  END IF;
  IF expected ? 'digest' AND hihooi.digest(relation)::text <> expected ->> 'digest' THEN
    RAISE '% holds other rows than on the primary', expected ->> 'name';
  END IF;
END $$;
CREATE FUNCTION hihooi.rows_written() RETURNS numeric LANGUAGE sql AS $$
  SELECT sum(pg_stat_get_xact_tuples_inserted(oid) + pg_stat_get_xact_tuples_updated(oid)
             + pg_stat_get_xact_tuples_deleted(oid)) FROM hihooi.replicated_tables
$$;
CREATE FUNCTION hihooi.finish_replay(relations jsonb, column_counts jsonb, written numeric)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  relation jsonb;
BEGIN
  IF written IS NOT NULL AND hihooi.rows_written() > written THEN
    RAISE 'a function that it calls writes to tables';
  END IF;
  FOR relation IN SELECT jsonb_array_elements(relations) LOOP
    PERFORM hihooi.set_missing_values(to_regclass(relation ->> 'name'),
      (column_counts -> (relation ->> 'name'))::int, relation -> 'missing');
    PERFORM hihooi.check_relation(relation);
  END LOOP;
END $$;
CREATE FUNCTION hihooi.replay(tag text, statement text, caller jsonb, checks jsonb, patient boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  lock_timeout text := current_setting('lock_timeout');
  relations jsonb := checks -> 'relations';
  column_counts jsonb := (
    SELECT jsonb_object_agg(value ->> 'name', relnatts)
    FROM jsonb_array_elements(relations) JOIN pg_class ON oid = to_regclass(value ->> 'name'));
  written numeric := CASE WHEN tag = 'ALTER TABLE' AND statement !~* '\mset\s+logged'
                          THEN hihooi.rows_written() END;
BEGIN
  PERFORM hihooi.lend_session((caller ->> 'role')::name);
  PERFORM hihooi.run_patiently(format('SELECT pg_temp.run(%L, NULL)', value ->> 'definition'), true)
  FROM jsonb_array_elements(checks -> 'temporary');
  PERFORM hihooi.run_patiently(
    format('SELECT pg_temp.run(%L, %L)', statement, caller -> 'settings'), patient);
  PERFORM hihooi.reclaim_session(lock_timeout);
  PERFORM hihooi.mute_checks(only_new => true);
  PERFORM hihooi.finish_replay(relations, column_counts, written);
END $$;
CREATE FUNCTION hihooi.reorder_columns(name text, wanted name[]) RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  was pg_class := (SELECT c FROM pg_class c WHERE oid = name::regclass);
  attributes jsonb := (SELECT jsonb_object_agg(attname, jsonb_build_array(attislocal, attstorage,
    attcompression, attstattarget)) FROM pg_attribute WHERE attrelid = was.oid);
  inherited name[] := ARRAY(SELECT conname FROM pg_constraint
                            WHERE conrelid = was.oid AND NOT conislocal);
BEGIN
  EXECUTE format('DROP TABLE %1$s; %2$s; ALTER TABLE %1$s OWNER TO %3$s, %4$s', name,
    hihooi.definition(was.oid, wanted), was.relowner::regrole,
    (SELECT string_agg('INHERIT ' || inhparent::regclass::text, ', ' ORDER BY inhseqno)
     FROM pg_inherits WHERE inhrelid = was.oid));
  UPDATE pg_class SET relreplident = was.relreplident, relforcerowsecurity = was.relforcerowsecurity
  WHERE oid = name::regclass;
  UPDATE pg_attribute SET (attislocal, attstorage, attcompression, attstattarget) = (
    SELECT (a ->> 0)::boolean, (a ->> 1)::"char", (a ->> 2)::"char", (a ->> 3)::int
    FROM jsonb_extract_path(attributes, attname) a)
  WHERE attrelid = name::regclass AND attnum > 0;
  UPDATE pg_constraint SET conislocal = false
  WHERE conrelid = name::regclass AND conname = ANY (inherited);
END $$;
CREATE TABLE hihooi.roles (source oid PRIMARY KEY, local oid NOT NULL, retired boolean NOT NULL);
CREATE TYPE hihooi.item AS (kind text, key text[], value jsonb);
CREATE FUNCTION hihooi.role_name(source_id text) RETURNS text LANGUAGE sql STABLE
RETURN CASE source_id WHEN '0' THEN 'PUBLIC' ELSE (
  SELECT quote_ident(rolname) FROM hihooi.roles JOIN pg_authid ON oid = local
  WHERE source = source_id::oid) END;
CREATE FUNCTION hihooi.may_alter(quoted_name text) RETURNS boolean LANGUAGE sql STABLE
RETURN quoted_name <> quote_ident(session_user) AND NOT (SELECT shares_roles FROM hihooi.progress);
CREATE FUNCTION hihooi.drop_retired_roles() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  gone record;
BEGIN
  FOR gone IN SELECT source, hihooi.role_name(source::text) AS name FROM hihooi.roles WHERE retired
  LOOP
    BEGIN
      IF hihooi.may_alter(gone.name) THEN EXECUTE 'DROP ROLE ' || gone.name; END IF;
      DELETE FROM hihooi.roles WHERE source = gone.source;
    EXCEPTION WHEN dependent_objects_still_exist THEN
      EXECUTE format('ALTER ROLE %s NOLOGIN', gone.name);
    END;
  END LOOP;
END $$;
CREATE FUNCTION hihooi.put_role(source_id oid, role jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  name text := quote_ident(role ->> 'rolname');
  had text := hihooi.role_name(source_id::text);
BEGIN
  IF hihooi.may_alter(name) AND role ->> 'rolname' !~ '^pg_' THEN
    IF to_regrole(name) IS NULL THEN
      EXECUTE CASE WHEN hihooi.may_alter(had) THEN format('ALTER ROLE %s RENAME TO %s', had, name)
                   ELSE 'CREATE ROLE ' || name END;
    END IF;
    EXECUTE format('ALTER ROLE %s %s CONNECTION LIMIT %s PASSWORD %L VALID UNTIL %L', name,
      (SELECT string_agg(CASE WHEN (role -> field)::boolean THEN word ELSE 'NO' || word END, ' ')
       FROM (VALUES ('rolsuper', 'SUPERUSER'), ('rolinherit', 'INHERIT'), ('rolcanlogin', 'LOGIN'),
                    ('rolcreaterole', 'CREATEROLE'), ('rolcreatedb', 'CREATEDB'),
                    ('rolreplication', 'REPLICATION'), ('rolbypassrls', 'BYPASSRLS')
       ) _(field, word)),
      (role -> 'rolconnlimit')::int, role ->> 'rolpassword',
      coalesce(role ->> 'rolvaliduntil', 'infinity'));
  END IF;
  DELETE FROM hihooi.roles WHERE source = source_id OR retired AND local = to_regrole(name);
  INSERT INTO hihooi.roles SELECT source_id, oid, false FROM pg_authid WHERE oid = to_regrole(name);
END $$;
CREATE FUNCTION hihooi.put_roles(items hihooi.item[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  moved record;
BEGIN
  UPDATE hihooi.roles SET retired = true
  WHERE source IN (SELECT key[1]::oid FROM unnest(items) WHERE kind = 'role' AND value IS NULL);
  PERFORM hihooi.drop_retired_roles();
  FOR moved IN SELECT key[1] AS source, had FROM unnest(items), hihooi.role_name(key[1]) had
               WHERE kind = 'role' AND had <> quote_ident(value ->> 'rolname')
                 AND hihooi.may_alter(had) AND value ->> 'rolname' <> session_user LOOP
    EXECUTE format('ALTER ROLE %s RENAME TO %I', moved.had, 'hihooi ' || moved.source);
  END LOOP;
  PERFORM hihooi.put_role(key[1]::oid, value) FROM unnest(items)
  WHERE kind = 'role' AND value IS NOT NULL;
END $$;
CREATE FUNCTION hihooi.put_settings(role text, in_database boolean, settings jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
  target text := concat('ALTER ROLE ', CASE role WHEN 'PUBLIC' THEN 'ALL' ELSE role END,
    CASE WHEN in_database THEN ' IN DATABASE ' || quote_ident(current_database()) END);
  name text;
  value text;
BEGIN
  IF role = quote_ident(session_user) OR role ~ '^pg_'
     OR NOT (in_database OR hihooi.may_alter(role)) THEN
    RETURN;
  END IF;
  EXECUTE target || ' RESET ALL';
  FOR name, value IN SELECT split_part(setting, '=', 1), substr(setting, strpos(setting, '=') + 1)
                     FROM jsonb_array_elements_text(settings) setting LOOP
    IF name ~ '^(search_path|temp_tablespaces|\w+_preload_libraries)$' THEN
      SELECT coalesce(string_agg(quote_literal(coalesce(replace(part[1], '""', '"'), part[2])),
                                 ', '), '''''')
      INTO value FROM regexp_matches(value, '"((?:[^"]|"")*)"|([^\s,"]+)', 'g') part;
    ELSE
      value := quote_literal(value);
    END IF;
    EXECUTE format('%s SET %I = %s', target, name, value);
  END LOOP;
END $$;
CREATE FUNCTION hihooi.put_grant(what text, role text, option text, has_option jsonb) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('REVOKE %s FROM %s', what, role);
  IF has_option IS NULL THEN RETURN; END IF;
  EXECUTE format('GRANT %s TO %s %s', what, role,
                 CASE WHEN has_option::boolean THEN format('WITH %s OPTION', option) END);
END $$;
CREATE FUNCTION hihooi.put_owner(role text, type text, identity text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('ALTER %s %s OWNER TO %s', CASE type WHEN 'statistics object' THEN 'statistics'
                                            ELSE replace(type, '-', ' ') END, identity, role);
EXCEPTION WHEN undefined_table OR undefined_object OR undefined_function OR invalid_schema_name THEN
  NULL;  -- A transaction that committed first has dropped it.
END $$;
CREATE FUNCTION hihooi.put_item(item hihooi.item) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  role text := hihooi.role_name(item.key[1]);
  here text := quote_ident(current_database());
BEGIN
  IF role IS NULL THEN RETURN; END IF;
  IF item.kind = 'member' AND hihooi.may_alter(role) AND hihooi.role_name(item.key[2]) <> '' THEN
    PERFORM hihooi.put_grant(hihooi.role_name(item.key[2]), role, 'ADMIN', item.value);
  ELSIF item.kind = 'settings' THEN
    PERFORM hihooi.put_settings(role, item.key[2]::boolean, item.value);
  ELSIF item.kind = 'database' AND item.value IS NOT NULL THEN
    EXECUTE format('ALTER DATABASE %s OWNER TO %s', here, role);
  ELSIF item.kind = 'grant' THEN
    PERFORM hihooi.put_grant(format('%s ON DATABASE %s', item.key[2], here), role, 'GRANT',
                             item.value);
  ELSIF item.kind = 'parameter' AND hihooi.may_alter(role) THEN
    PERFORM hihooi.put_grant(format('SET ON PARAMETER %I', item.key[2]), role, 'GRANT', item.value);
  ELSIF item.kind = 'owner' THEN
    PERFORM hihooi.put_owner(role, item.key[2], item.key[3]);
  END IF;
END $$;
CREATE FUNCTION hihooi.clear_rights() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM hihooi.put_grant(roleid::regrole::text, member::regrole::text, NULL, NULL)
  FROM pg_auth_members JOIN hihooi.roles ON local = member
  WHERE hihooi.may_alter(member::regrole::text);
  PERFORM hihooi.put_settings(role, false, NULL), hihooi.put_settings(role, true, NULL),
          hihooi.put_grant(format('ALL ON DATABASE %I', current_database()), role, NULL, NULL)
  FROM (SELECT local::regrole::text FROM hihooi.roles UNION ALL SELECT 'PUBLIC') _(role);
END $$;
CREATE FUNCTION hihooi.apply_rights(entry jsonb, whole boolean) RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  items hihooi.item[] := ARRAY(SELECT jsonb_populate_recordset(NULL::hihooi.item, entry));
  item hihooi.item;
BEGIN
  IF hihooi.may_alter('PUBLIC') THEN LOCK pg_auth_members IN SHARE ROW EXCLUSIVE MODE; END IF;
  PERFORM hihooi.put_item(i) FROM unnest(items) i WHERE value IS NULL;
  PERFORM hihooi.put_roles(items);
  IF whole THEN PERFORM hihooi.clear_rights(); END IF;
  FOR item IN SELECT * FROM unnest(items) WHERE value IS NOT NULL
              ORDER BY kind <> 'database', key[2] = 'sequence' LOOP
    PERFORM hihooi.put_item(item);
  END LOOP;
  PERFORM hihooi.drop_retired_roles();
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
