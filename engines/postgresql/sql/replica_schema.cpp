#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

const std::string_view replica_schema = R"sql(
-- One row. Its position is NULL until seeding ends.
CREATE TABLE hihooi.progress (
  cluster_id text NOT NULL, shares_roles boolean NOT NULL,
  history numeric, epoch bigint, applied bigint);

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

-- Tables with a unique or exclusion index beside the key that the stream gives.
CREATE VIEW hihooi.ordered_tables AS
  SELECT DISTINCT c.oid, nspname, relname
  FROM pg_index JOIN pg_class c ON c.oid = indrelid JOIN pg_namespace n ON n.oid = relnamespace
  WHERE c.oid >= 16384 AND relkind = 'r' AND (indisunique OR indisexclusion)
    AND NOT (relreplident = 'd' AND indisprimary OR relreplident = 'i' AND indisreplident);

-- A table's columns, as table_writer needs them. No rows if there is no such table; one row of
-- NULLs if it has no columns.
CREATE FUNCTION hihooi.describe(name text) RETURNS TABLE (
  column_name name, casts text, equals text, always_identity boolean, in_primary_key boolean,
  is_ordered boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT attname,
    -- A cast from text can differ from the type's input function; one from bpchar seldom does.
    concat(CASE WHEN ARRAY['text'::regtype::oid] = ARRAY(
                  SELECT castsource FROM pg_cast WHERE castmethod = 'f'
                    AND castsource IN ('text'::regtype, 'bpchar'::regtype)
                    AND casttarget = coalesce(nullif(typbasetype, 0), atttypid))
                THEN '::pg_catalog.bpchar' END,
           format('::%s.', typnamespace::regnamespace), quote_ident(typname)),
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
    EXISTS (SELECT FROM hihooi.ordered_tables o WHERE o.oid = c.oid)
  FROM pg_class c
  LEFT JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
                            AND attgenerated = ''
  LEFT JOIN pg_type t ON t.oid = atttypid
  WHERE c.oid = to_regclass(name) AND relkind = 'r' ORDER BY attnum
$$;

-- Runs a statement that may wait for a client's read. It queues for the lock again and again, so
-- that in a deadlock it is this side that notices and gives way.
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

-- TRUNCATE refuses a table that a foreign key refers to, even where no trigger fires.
CREATE FUNCTION hihooi.empty_table(relation regclass, patient boolean) RETURNS void LANGUAGE sql
SET search_path = pg_catalog, pg_temp AS $$
  SELECT hihooi.run_patiently(format(
    CASE WHEN EXISTS (SELECT FROM pg_constraint WHERE confrelid = relation AND contype = 'f')
         THEN 'DELETE FROM ONLY %s' ELSE 'TRUNCATE ONLY %s' END, relation), patient)
$$;

-- Keeps from firing what session_replication_role does not. The primary's changes include theirs.
CREATE FUNCTION hihooi.mute_triggers() RETURNS void LANGUAGE plpgsql AS $$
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

-- Runs a client's statement as its role. Inside a SECURITY DEFINER function, no code that the
-- statement calls can take our role back; what it could leave behind in the session is cleared.
CREATE FUNCTION hihooi.run_as(caller jsonb, statement text, stand_ins jsonb, patient boolean)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  CREATE FUNCTION pg_temp.run(statement text, settings jsonb) RETURNS void
  LANGUAGE plpgsql SECURITY DEFINER SET check_function_bodies = off SET enable_seqscan = on
  SET enable_hashjoin = on SET enable_mergejoin = on SET plan_cache_mode = auto AS $run$
  BEGIN
    PERFORM pg_catalog.set_config(key, value, true) FROM pg_catalog.jsonb_each_text(settings);
    EXECUTE statement;
  END $run$;
  EXECUTE format('ALTER FUNCTION pg_temp.run OWNER TO %I', caller ->> 'role');
  PERFORM hihooi.run_patiently(format('SELECT pg_temp.run(%L, NULL)', value ->> 'definition'), true)
  FROM jsonb_array_elements(stand_ins);
  PERFORM hihooi.run_patiently(
    format('SELECT pg_temp.run(%L, %L)', statement, caller -> 'settings'), patient);
  RESET ALL;
  SET LOCAL search_path = pg_catalog, pg_temp;
  EXECUTE 'CLOSE ALL; DEALLOCATE ALL; DISCARD TEMP';
END $$;

-- A new column's default is computed once, and rows that lack the column read it from the catalog.
-- SQL has no other way to make it the value that the primary computed.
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

-- `caller` and `checks` come from the primary's hihooi.note_caller() and hihooi.replay_checks().
CREATE FUNCTION hihooi.replay(tag text, statement text, caller jsonb, checks jsonb, patient boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  column_counts jsonb := (
    SELECT jsonb_object_agg(value ->> 'name', relnatts)
    FROM jsonb_array_elements(checks -> 'relations')
    JOIN pg_class ON oid = to_regclass(value ->> 'name'));
  written numeric := CASE WHEN tag = 'ALTER TABLE' THEN hihooi.rows_written() END;
  relation jsonb;
BEGIN
  PERFORM hihooi.run_as(caller, statement, checks -> 'temporary', patient);
  IF written IS NOT NULL AND hihooi.rows_written() > written AND statement !~* '\mset\s+logged' THEN
    RAISE 'a function that it calls writes to tables';
  END IF;
  FOR relation IN SELECT jsonb_array_elements(checks -> 'relations') LOOP
    PERFORM hihooi.set_missing_values(to_regclass(relation ->> 'name'),
      (column_counts -> (relation ->> 'name'))::int, relation -> 'missing');
    PERFORM hihooi.check_relation(relation);
  END LOOP;
  IF statement ~* '\m(enable|extension)\M' THEN PERFORM hihooi.mute_triggers(); END IF;
END $$;
)sql";

}  // namespace hihooi::engines::postgresql::sql
