#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

// Each transaction logs only the items that differ from what is logged already, so concurrent
// transactions do not undo each other. If two do log one item, it is left with two hashes, and is
// logged once more. Roles go by their OIDs on the primary, which survive renaming.
const std::string_view rights_capture = R"sql(
CREATE VIEW hihooi.rights (kind, key, value) AS
  WITH here AS (SELECT * FROM pg_database WHERE datname = current_database())
  SELECT 'role', ARRAY[oid::text], to_jsonb(a) - 'oid' FROM pg_authid a
  UNION ALL
  SELECT 'member', ARRAY[member::text, roleid::text], to_jsonb(bool_or(admin_option))
  FROM pg_auth_members GROUP BY member, roleid
  UNION ALL
  SELECT 'settings', ARRAY[setrole::text, (setdatabase <> 0)::text], to_jsonb(settings)
  FROM pg_db_role_setting, here, hihooi.cluster, LATERAL (
    -- That writes are stopped is no setting of the user's.
    SELECT CASE WHEN before_stop IS NULL OR setdatabase = 0 OR setrole <> 0 THEN setconfig
           ELSE array_remove(array_replace(setconfig, 'default_transaction_read_only=on',
                                           before_stop ->> 'read_only'), NULL) END) _(settings)
  WHERE setdatabase IN (0, here.oid) AND settings <> '{}'
  UNION ALL
  SELECT kind, key, to_jsonb(value) FROM hihooi.dormant
  UNION ALL
  SELECT 'database', ARRAY[datdba::text], 'true' FROM here
  UNION ALL
  SELECT 'grant', ARRAY[grantee::text, privilege_type], to_jsonb(bool_or(is_grantable))
  FROM here, aclexplode(coalesce(datacl, acldefault('d', datdba))) GROUP BY grantee, privilege_type
  UNION ALL
  SELECT 'parameter', ARRAY[grantee::text, parname], to_jsonb(bool_or(is_grantable))
  FROM pg_parameter_acl, aclexplode(paracl) WHERE privilege_type = 'SET' GROUP BY grantee, parname;

-- For REASSIGN OWNED. An object that is not listed belongs to the bootstrap superuser.
CREATE VIEW hihooi.owners AS
  SELECT classid, objid, 'owner' AS kind, ARRAY[classid::text, objid::text] AS key,
         to_jsonb(refobjid) AS value
  FROM pg_shdepend
  WHERE deptype = 'o' AND dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND classid <> ALL ('{pg_largeobject, pg_extension, pg_default_acl, pg_user_mapping,
                          pg_publication, pg_subscription, pg_event_trigger}'::regclass[]);

CREATE FUNCTION hihooi.hash(value jsonb) RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN hashtextextended(value::text, 0);

-- No unique index, so that no writer ever waits for another.
CREATE TABLE hihooi.logged_rights (kind text, key text[], hash bigint);
ALTER TABLE hihooi.logged_rights REPLICA IDENTITY FULL;
INSERT INTO hihooi.logged_rights
  SELECT kind, key, hihooi.hash(value) FROM hihooi.rights
  UNION ALL SELECT kind, key, hihooi.hash(value) FROM hihooi.owners;

-- A transaction with a snapshot of its own would risk serialization failures by changing the table
-- above. It lists its items here, where no such transaction reads, to have them logged again.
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

-- The replay of the statement that is ending gives its objects their owners.
CREATE FUNCTION hihooi.note_owners() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  items hihooi.item[] := ARRAY(
    SELECT (kind, key, value)::hihooi.item
    FROM pg_event_trigger_ddl_commands() c, LATERAL (
      SELECT * FROM hihooi.owners o WHERE (o.classid, o.objid) = (c.classid, c.objid) LIMIT 1) o);
BEGIN
  IF items <> '{}' THEN PERFORM hihooi.remember(items); END IF;
END $$;

-- Logs a JSON array of items. One without a value is gone.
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
)sql";

const std::string_view rights_replay = R"sql(
-- A role is retired when the primary has dropped it but something here still depends on it.
CREATE TABLE hihooi.roles (source oid PRIMARY KEY, local oid NOT NULL, retired boolean NOT NULL);

CREATE TYPE hihooi.item AS (kind text, key text[], value jsonb);

-- The quoted name that a role of the primary has here, or NULL.
CREATE FUNCTION hihooi.role_name(source_id text) RETURNS text LANGUAGE sql STABLE
RETURN CASE source_id WHEN '0' THEN 'PUBLIC' ELSE (
  SELECT quote_ident(rolname) FROM hihooi.roles JOIN pg_authid ON oid = local
  WHERE source = source_id::oid) END;

-- Roles that the primary shares are right already, and our own login must keep working.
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
  -- Two roles may have swapped names.
  FOR moved IN SELECT key[1] AS source, had FROM unnest(items), hihooi.role_name(key[1]) had
               WHERE kind = 'role' AND had <> quote_ident(value ->> 'rolname')
                 AND hihooi.may_alter(had) AND value ->> 'rolname' <> session_user LOOP
    EXECUTE format('ALTER ROLE %s RENAME TO %I', moved.had, 'hihooi ' || moved.source);
  END LOOP;
  PERFORM hihooi.put_role(key[1]::oid, value) FROM unnest(items)
  WHERE kind = 'role' AND value IS NOT NULL;
END $$;

CREATE FUNCTION hihooi.write_settings(role text, in_database boolean, settings jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
  target text := concat('ALTER ROLE ', CASE role WHEN 'PUBLIC' THEN 'ALL' ELSE role END,
    CASE WHEN in_database THEN ' IN DATABASE ' || quote_ident(current_database()) END);
  name text;
  value text;
BEGIN
  EXECUTE target || ' RESET ALL';
  FOR name, value IN SELECT split_part(setting, '=', 1), substr(setting, strpos(setting, '=') + 1)
                     FROM jsonb_array_elements_text(settings) setting LOOP
    -- SET quotes each element of these lists itself.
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

CREATE FUNCTION hihooi.put_settings(role text, in_database boolean, settings jsonb) RETURNS void
LANGUAGE sql AS $$
  SELECT hihooi.write_settings(role, in_database, settings)
  WHERE role <> quote_ident(session_user) AND role !~ '^pg_'
    AND (in_database OR hihooi.may_alter(role))
$$;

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

-- Removes what an earlier seeding, or the server's owner, gave to the primary's roles.
CREATE FUNCTION hihooi.clear_rights() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM hihooi.put_grant(roleid::regrole::text, member::regrole::text, NULL, NULL)
  FROM pg_auth_members JOIN hihooi.roles ON local = member
  WHERE hihooi.may_alter(member::regrole::text);
  PERFORM hihooi.put_settings(role, false, NULL), hihooi.put_settings(role, true, NULL),
          hihooi.put_grant(format('ALL ON DATABASE %I', current_database()), role, NULL, NULL)
  FROM (SELECT local::regrole::text FROM hihooi.roles UNION ALL SELECT 'PUBLIC') _(role);
END $$;

CREATE FUNCTION hihooi.keep(items hihooi.item[]) RETURNS void LANGUAGE sql AS $$
  DELETE FROM hihooi.kept WHERE (kind, key) IN (SELECT kind, key FROM unnest(items));
  INSERT INTO hihooi.kept SELECT * FROM unnest(items)
  WHERE kind IN ('firing', 'event trigger', 'populated', 'settings') AND value IS NOT NULL
$$;

-- If `whole`, the entry holds all of the primary's items.
CREATE FUNCTION hihooi.apply_rights(entry jsonb, whole boolean) RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  items hihooi.item[] := ARRAY(SELECT jsonb_populate_recordset(NULL::hihooi.item, entry));
  item hihooi.item;
BEGIN
  -- Another replica in this server may be changing the same roles.
  IF hihooi.may_alter('PUBLIC') THEN LOCK pg_auth_members IN SHARE ROW EXCLUSIVE MODE; END IF;
  PERFORM hihooi.put_item(i) FROM unnest(items) i WHERE value IS NULL;
  PERFORM hihooi.put_roles(items);
  IF whole THEN
    PERFORM hihooi.clear_rights();
    DELETE FROM hihooi.kept;
  END IF;
  PERFORM hihooi.keep(items);
  PERFORM hihooi.recover_check(to_regclass(key[2]), key[3]::name, value #>> '{}')
  FROM unnest(items) WHERE kind = 'check';
  -- A new owner takes over the old one's grants, and a sequence follows its table.
  FOR item IN SELECT * FROM unnest(items) WHERE value IS NOT NULL
              ORDER BY kind <> 'database', key[2] = 'sequence' LOOP
    PERFORM hihooi.put_item(item);
  END LOOP;
  PERFORM hihooi.drop_retired_roles();
END $$;

-- A new primary's roles have other OIDs, so they are matched again by their names.
CREATE FUNCTION hihooi.follow_successor(announcement jsonb, is_beside_it boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  UPDATE hihooi.progress SET shares_roles = is_beside_it;
  UPDATE hihooi.roles SET retired = pg_get_userbyid(local) !~ '^pg_' AND local <> 10
    AND pg_get_userbyid(local) NOT IN (
      SELECT item #>> '{value, rolname}' FROM jsonb_array_elements(announcement -> 'rights') item
      WHERE item ->> 'kind' = 'role');
  PERFORM hihooi.drop_retired_roles();
  DELETE FROM hihooi.roles;
  PERFORM hihooi.apply_rights(announcement -> 'rights', whole => true);
END $$;
)sql";

}  // namespace hihooi::engines::postgresql::sql
