#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

const std::string_view ddl_replay = R"sql(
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

-- `written` and `column_counts` are from before the replay.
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

-- `caller` and `checks` come from the primary's hihooi.note_caller() and hihooi.replay_checks().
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

-- pg_dump puts inherited columns first, whatever their order on the primary. This makes such a
-- table again, while it is still empty and nothing depends on it.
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
)sql";

}  // namespace hihooi::engines::postgresql::sql
