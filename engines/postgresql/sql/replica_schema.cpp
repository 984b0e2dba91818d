#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

const std::string_view replica_schema = R"sql(
-- One row. Its position is NULL until seeding ends. `reached` is a place in the primary's log
-- at or past all that is applied.
CREATE TABLE hihooi.progress (
  cluster_id text NOT NULL, shares_roles boolean NOT NULL,
  history numeric, epoch bigint, applied bigint, reached bigint);

CREATE UNLOGGED TABLE hihooi.claim (incarnation text NOT NULL);

CREATE FUNCTION hihooi.incarnation() RETURNS text LANGUAGE sql STABLE SECURITY DEFINER
SET search_path = pg_catalog, pg_temp
RETURN (SELECT incarnation FROM hihooi.claim);

CREATE FUNCTION hihooi.advance(previous bigint, new_history numeric, new_epoch bigint, tsid bigint,
                               new_reached bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  UPDATE hihooi.progress
  SET applied = tsid, epoch = new_epoch, reached = greatest(reached, new_reached)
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

-- Whether writing a row can run code that a role other than a superuser chose: in a constraint, a
-- domain, an index, a generated column or a partition key. A superuser must not run that.
CREATE FUNCTION hihooi.runs_client_code(relation oid) RETURNS boolean LANGUAGE sql STABLE AS $$
  SELECT NOT rolsuper AND EXISTS (
    SELECT FROM (
      SELECT conbin::text FROM pg_constraint
        WHERE conrelid = relation AND hihooi.unmuted(conbin) IS NULL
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

-- Rows are matched in base types: an old value may break a domain's NOT VALID constraint.
CREATE FUNCTION hihooi.base_type(type oid) RETURNS oid LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
  RETURN coalesce(hihooi.base_type((SELECT nullif(typbasetype, 0) FROM pg_type WHERE oid = type)),
                  type);
END $$;

-- A table's columns, as table_writer needs them. No rows if there is no such table; one row of
-- NULLs if it has no columns.
CREATE FUNCTION hihooi.describe(name text) RETURNS TABLE (
  column_name name, to_type text, via_bpchar boolean, equals text, always_identity boolean,
  in_primary_key boolean, is_ordered boolean, needs_owner boolean)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
  SELECT attname,
    format('::%s.', typnamespace::regnamespace) || quote_ident(typname),
    -- A cast from text can differ from the type's input function; one from bpchar seldom does.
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

-- Makes pg_temp.run(), which runs a statement as the role. Inside a SECURITY DEFINER function, no
-- code that the statement calls can take our role back, as it could after SET ROLE.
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

-- Clears what a client's code could have left for us to run, our own prepared statements included.
CREATE FUNCTION hihooi.reclaim_session(lock_timeout text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  RESET ALL;
  EXECUTE 'CLOSE ALL; DEALLOCATE ALL; DISCARD TEMP';
  PERFORM pg_catalog.set_config('lock_timeout', lock_timeout, true);
  PERFORM hihooi.mute_triggers();
END $$;

-- Changes rows of a table for which hihooi.runs_client_code() holds, and returns how many. Row
-- security and revoked rights are lifted for its owner meanwhile; ALTER TABLE would block readers.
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
)sql";

}  // namespace hihooi::engines::postgresql::sql
