#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

const std::string_view primary_schema = R"sql(
CREATE TABLE hihooi.cluster (
  id text PRIMARY KEY DEFAULT gen_random_uuid(),
  history bigint NOT NULL DEFAULT 0,
  epoch bigint NOT NULL DEFAULT 0,
  log_offset bigint NOT NULL DEFAULT 0,
  standing text NOT NULL DEFAULT 'leading' CHECK (standing IN ('promoting', 'leading', 'retired')),
  -- Tells this primary from all earlier and later ones.
  reign uuid NOT NULL DEFAULT gen_random_uuid(),
  -- Where the server's last recovery had ended when capture last began.
  recovered_to pg_lsn DEFAULT pg_last_wal_replay_lsn(),
  -- While writes are stopped: the database's own settings.
  before_stop jsonb,
  -- From a promotion until capture begins: what it knew as a replica.
  as_replica jsonb);
INSERT INTO hihooi.cluster DEFAULT VALUES;

-- Always empty: its rows matter only as changes in the stream. See log_entry.
CREATE TABLE hihooi.log (
  kind text NOT NULL, body text, tag text, frames text, query text, ordinal int, login text,
  backslash_escapes boolean, caller text, checks text,
  id uuid PRIMARY KEY DEFAULT gen_random_uuid());

-- The tables whose REPLICA IDENTITY hihooi has changed, with what they had before.
CREATE TABLE hihooi.identities (relation oid PRIMARY KEY, original "char" NOT NULL);

-- A sequential scan would take a predicate lock, and fail other serializable transactions.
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

-- Logs that a table now holds exactly these rows. The caller has it locked.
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

-- A published table refuses UPDATE and DELETE unless the stream can identify its rows. A key with
-- a generated column will not do, as the stream leaves such columns out.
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

-- The setting keeps users' event triggers from seeing a statement that is not theirs.
CREATE FUNCTION hihooi.set_identity(relation regclass, identity text) RETURNS void
LANGUAGE plpgsql SET session_replication_role = replica AS $$
BEGIN
  EXECUTE format('ALTER TABLE ONLY %s REPLICA IDENTITY %s', relation, identity);
END $$;

-- Any statement that sets an identity deletes the table's row of hihooi.identities, so that is read
-- before, and written after.
CREATE FUNCTION hihooi.keep_identity(target oid) RETURNS void
LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
  had "char" := (SELECT identity FROM hihooi.unidentified_tables WHERE oid = target);
  own "char";
BEGIN
  IF had IS NULL AND NOT EXISTS (SELECT FROM hihooi.keyed_tables
                                 WHERE oid = target AND identity = 'f' AND has_primary_key) THEN
    RETURN;
  END IF;
  DELETE FROM hihooi.identities WHERE relation = target RETURNING original INTO own;
  IF had IS NULL AND own IS NULL THEN RETURN; END IF;
  PERFORM hihooi.set_identity(target, CASE WHEN had IS NULL THEN 'DEFAULT' ELSE 'FULL' END);
  INSERT INTO hihooi.identities SELECT target, coalesce(own, had)
  WHERE had IS NOT NULL OR own <> 'd' ON CONFLICT DO NOTHING;
END $$;

-- Named after the cluster, so that another cluster's dump can be restored here.
CREATE FUNCTION hihooi.publication() RETURNS text LANGUAGE sql STABLE
RETURN (SELECT 'hihooi_' || replace(id, '-', '') FROM hihooi.cluster);

-- pg_dump leaves out the members of a built-in extension. Otherwise a dump would fail for a role
-- that cannot read this schema, and plant our triggers wherever it was restored.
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
)sql";

const std::string_view publication = R"sql(
DO $$ BEGIN
  EXECUTE format('DROP PUBLICATION IF EXISTS %1$I; CREATE PUBLICATION %1$I FOR ALL TABLES',
                 hihooi.publication());
END $$;
)sql";

// They are disabled first, so as not to log their own removal.
const std::string_view drop_event_triggers = R"sql(
DO $$
DECLARE
  name name;
BEGIN
  FOR name IN SELECT evtname FROM pg_event_trigger WHERE starts_with(evtname, '0_hihooi_') LOOP
    EXECUTE format('ALTER EVENT TRIGGER %I DISABLE', name);
  END LOOP;
END $$;
SELECT hihooi.hide_from_dumps(false);
DROP EVENT TRIGGER IF EXISTS "0_hihooi_start", "0_hihooi_drop", "0_hihooi_rewrite",
                             "0_hihooi_caller", "0_hihooi_end";
)sql";

// Event triggers fire in the order of their names. Ours come first, so that a statement is logged
// before whatever users' triggers do about it, and nothing runs between the last two.
const std::string_view event_triggers = R"sql(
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
)sql";

}  // namespace hihooi::engines::postgresql::sql
