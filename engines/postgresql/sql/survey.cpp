#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

// A sequence's value is the last that it gave out, or one step before the first that it will.
const std::string_view survey_common = R"sql(
-- since: the position at which every sequence still had its logged value, or an earlier one.
-- is_last: whether they have those values for good.
-- losses: what replicas lack, in words. identities: hihooi.identities, by name.
CREATE TABLE hihooi.survey (name text PRIMARY KEY, value jsonb NOT NULL);

CREATE FUNCTION hihooi.surveyed(fact text) RETURNS jsonb LANGUAGE sql STABLE
RETURN (SELECT value FROM hihooi.survey WHERE name = fact);

CREATE FUNCTION hihooi.store_survey(facts jsonb) RETURNS void LANGUAGE sql AS $$
  INSERT INTO hihooi.survey SELECT * FROM jsonb_each(facts - 'sequences' - 'reached')
  ON CONFLICT (name) DO UPDATE SET value = excluded.value
$$;

CREATE VIEW hihooi.sequences AS
  SELECT s.*, s.xmin::text AS version FROM pg_sequence s
  WHERE (SELECT relpersistence <> 't' AND relnamespace <> to_regnamespace('hihooi')
         FROM pg_class WHERE oid = seqrelid);

-- NULL if it is locked or gone.
CREATE FUNCTION hihooi.value_of(s hihooi.sequences) RETURNS numeric LANGUAGE plpgsql
SET lock_timeout = '20ms' AS $$
DECLARE
  value numeric;
BEGIN
  EXECUTE format('SELECT last_value::numeric - CASE WHEN is_called THEN 0 ELSE $1 END FROM %I.%I',
                 VARIADIC (pg_identify_object_as_address('pg_class'::regclass, s.seqrelid, 0)
                          ).object_names)
  INTO value USING s.seqincrement;
  RETURN value;
EXCEPTION WHEN lock_not_available OR deadlock_detected OR undefined_table OR undefined_column
               OR invalid_schema_name OR null_value_not_allowed THEN
  RETURN NULL;
END $$;

CREATE FUNCTION hihooi.steps_left(s hihooi.sequences, value numeric) RETURNS numeric
LANGUAGE sql IMMUTABLE
RETURN div(CASE WHEN s.seqincrement > 0 THEN s.seqmax ELSE s.seqmin END - value, s.seqincrement);

-- The most steps that a sequence can take while the WAL grows by this much. Before it gives out a
-- value, it writes a record of over 96 bytes that covers it, its cache and 32 more. The 64 kB are
-- for values that clients took just before the primary died.
CREATE FUNCTION hihooi.steps_within(s hihooi.sequences, wal_bytes numeric) RETURNS numeric
LANGUAGE sql IMMUTABLE
RETURN (32::numeric + s.seqcache) * div(greatest(wal_bytes, 0) + 65536, 96);
)sql";

const std::string_view survey_capture = R"sql(
CREATE FUNCTION hihooi.log_end() RETURNS bigint LANGUAGE sql
RETURN (SELECT pg_current_wal_insert_lsn() - '0/0' + log_offset FROM hihooi.cluster);

-- Each sequence as the last survey logged it.
CREATE TABLE hihooi.marks (sequence oid PRIMARY KEY, name text, version text, value numeric);

-- A replica takes a value that is behind its own only if `may_go_back`, since a survey can commit
-- after a transaction that logged a later one.
CREATE TYPE hihooi.mark AS (name text, value numeric, may_go_back boolean);

CREATE FUNCTION hihooi.log_values(sequences oid[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF sequences = '{}' THEN RETURN; END IF;
  PERFORM hihooi.write_log('survey', jsonb_build_object('sequences',
    jsonb_agg((seqrelid::regclass::text, hihooi.value_of(s), false)::hihooi.mark))::text)
  FROM hihooi.sequences s WHERE seqrelid = ANY (sequences);
END $$;

-- Whether a sequence is further than a successor would skip, as it may be after setval().
CREATE FUNCTION hihooi.has_leapt(sequence_oid oid) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  RETURN (hihooi.value_of(s) - known) / seqincrement > least(
           hihooi.steps_within(s, hihooi.log_end() - hihooi.surveyed('since')::numeric),
           hihooi.steps_left(s, known) / 16)
  FROM hihooi.sequences s LEFT JOIN hihooi.marks ON sequence = seqrelid,
       coalesce(value, seqstart::numeric - seqincrement) known
  WHERE seqrelid = sequence_oid;
END $$;

-- True if it is locked.
CREATE FUNCTION hihooi.has_rows(relation regclass) RETURNS boolean LANGUAGE plpgsql
SET lock_timeout = '20ms' AS $$
DECLARE
  has_rows boolean;
BEGIN
  EXECUTE format('SELECT EXISTS (SELECT FROM ONLY %s)', relation) INTO has_rows;
  RETURN has_rows;
EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
  RETURN true;
WHEN undefined_table OR invalid_schema_name OR syntax_error THEN
  RETURN false;
END $$;

-- While clients can write, a transaction that was prepared just now is about to commit.
CREATE VIEW hihooi.losses (loss) AS
  SELECT format('the rows of the unlogged table %s', oid::regclass) FROM pg_class
  WHERE CASE WHEN relkind = 'r' AND relpersistence = 'u' THEN hihooi.has_rows(oid) END
  UNION ALL SELECT 'the large objects' WHERE EXISTS (SELECT FROM pg_largeobject_metadata)
  UNION ALL SELECT 'the security labels' WHERE EXISTS (SELECT FROM pg_seclabel)
  UNION ALL SELECT format('the publication %I', pubname) FROM pg_publication
  WHERE pubname <> hihooi.publication()
  UNION ALL SELECT format('the subscription %I', subname) FROM pg_subscription
  WHERE subdbid = (SELECT oid FROM pg_database WHERE datname = current_database())
  UNION ALL SELECT format('the replication slot %s', slot_name) FROM pg_replication_slots
  WHERE database = current_database() AND NOT temporary AND slot_name <> 'hihooi_' || datoid
  UNION ALL SELECT format('the prepared transaction %L', gid) FROM pg_prepared_xacts, hihooi.cluster
  WHERE database = current_database()
    AND (before_stop IS NOT NULL OR prepared < now() - interval '5s');

CREATE FUNCTION hihooi.log_survey(facts jsonb) RETURNS void LANGUAGE sql AS $$
  SELECT hihooi.store_survey(facts), hihooi.write_log('survey', facts::text)
$$;

CREATE FUNCTION hihooi.changed_facts(is_whole boolean) RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
  RETURN coalesce(jsonb_object_agg(name, value), '{}') FROM (
    SELECT 'losses', to_jsonb(ARRAY(SELECT loss FROM hihooi.losses ORDER BY loss COLLATE "C"))
    UNION ALL
    SELECT 'identities', coalesce(jsonb_object_agg(oid::regclass::text, original), '{}')
    FROM hihooi.identities JOIN pg_class ON oid = relation) _(name, value)
  WHERE is_whole OR value IS DISTINCT FROM hihooi.surveyed(name);
END $$;

-- Stores the marks that have changed, and returns them. The name is read once the lock is held.
CREATE FUNCTION hihooi.changed_marks(sequences oid[], is_whole boolean, OUT changed jsonb,
                                     OUT read_all boolean) LANGUAGE plpgsql AS $$
BEGIN
  WITH reading AS MATERIALIZED (
    SELECT seqrelid AS sequence, seqincrement, version, hihooi.value_of(s) AS value
    FROM hihooi.sequences s WHERE seqrelid = ANY (sequences)),
  moved AS (
    SELECT sequence, sequence::regclass::text AS name, r.version, r.value,
           is_whole OR (r.value - m.value) * seqincrement < 0 AS went_back
    FROM reading r LEFT JOIN hihooi.marks m USING (sequence)
    WHERE r.value IS NOT NULL AND (is_whole OR (sequence::regclass::text, r.version, r.value)
                                               IS DISTINCT FROM (m.name, m.version, m.value))),
  stored AS (
    INSERT INTO hihooi.marks SELECT sequence, name, version, value FROM moved
    ON CONFLICT (sequence) DO UPDATE
    SET (name, version, value) = (excluded.name, excluded.version, excluded.value))
  SELECT jsonb_agg((name, value, went_back IS TRUE)::hihooi.mark),
         NOT EXISTS (SELECT FROM reading WHERE value IS NULL)
  INTO changed, read_all FROM moved;
END $$;

-- `kind` is a survey_kind. `since` comes with the last batch, if all of the others were read.
-- Returns whether all of these were.
CREATE FUNCTION hihooi.take_survey(sequences oid[], kind text, since bigint) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
  is_whole boolean := kind IN ('whole', 'last');
  marks jsonb;
  read_all boolean;
  facts jsonb := '{}';
BEGIN
  -- One survey at a time. This lock lets others read, and takes no transaction id.
  LOCK hihooi.marks IN SHARE ROW EXCLUSIVE MODE;
  SELECT * INTO marks, read_all FROM hihooi.changed_marks(sequences, is_whole);
  IF marks IS NOT NULL THEN
    facts := jsonb_build_object('sequences', marks, 'is_last', false);
  END IF;
  IF since IS NOT NULL THEN facts := facts || hihooi.changed_facts(is_whole); END IF;
  IF read_all AND since IS NOT NULL AND (
    facts <> '{}' OR hihooi.surveyed('since') IS NULL
    OR kind = 'busy' AND sequences <> '{}' AND since - hihooi.surveyed('since')::bigint > 1 << 20)
  THEN
    facts := facts || jsonb_build_object('since', since);
    IF is_whole THEN facts := facts || jsonb_build_object('is_last', kind = 'last'); END IF;
    DELETE FROM hihooi.marks WHERE sequence NOT IN (SELECT seqrelid FROM pg_sequence);
  END IF;
  IF facts <> '{}' THEN PERFORM hihooi.log_survey(facts); END IF;
  RETURN read_all;
END $$;

-- All that surveys have logged, for a new replica's hihooi.apply_survey(). Sequences know no
-- snapshot, so each comes as it was logged and as it is.
CREATE FUNCTION hihooi.last_survey() RETURNS jsonb LANGUAGE sql AS $$
  SELECT coalesce((SELECT jsonb_object_agg(name, value) FROM hihooi.survey), '{}')
    || jsonb_build_object('reached', hihooi.log_end(), 'sequences', ARRAY(
         SELECT (seqrelid::regclass::text, known, false)::hihooi.mark
         FROM hihooi.sequences s LEFT JOIN hihooi.marks ON sequence = seqrelid,
              unnest(ARRAY[value, hihooi.value_of(s)]) known))
$$;
)sql";

const std::string_view survey_replay = R"sql(
CREATE FUNCTION hihooi.set_value(s hihooi.sequences, value numeric) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  IF value BETWEEN s.seqmin AND s.seqmax THEN
    PERFORM setval(s.seqrelid, value::bigint, true);
  ELSIF value + s.seqincrement BETWEEN s.seqmin AND s.seqmax THEN
    PERFORM setval(s.seqrelid, (value + s.seqincrement)::bigint, false);
  END IF;
END $$;

-- A sequence that has been renamed meanwhile comes again with the next survey.
CREATE FUNCTION hihooi.apply_survey(facts jsonb) RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  mark record;
  s hihooi.sequences;
  ahead numeric;
BEGIN
  FOR mark IN SELECT * FROM jsonb_to_recordset(facts -> 'sequences')
                            AS _(name text, value numeric, may_go_back boolean) LOOP
    SELECT * INTO s FROM hihooi.sequences WHERE seqrelid = to_regclass(mark.name);
    CONTINUE WHEN NOT FOUND;
    ahead := (mark.value - hihooi.value_of(s)) * s.seqincrement;
    CONTINUE WHEN ahead = 0 OR ahead < 0 AND NOT mark.may_go_back;
    PERFORM hihooi.set_value(s, mark.value);
  END LOOP;
  PERFORM hihooi.store_survey(facts);
  UPDATE hihooi.progress SET reached = (facts -> 'reached')::bigint WHERE facts ? 'reached';
END $$;

-- The columns of numbers that a sequence belongs to, or is the default of.
CREATE FUNCTION hihooi.columns_using(sequence oid)
RETURNS TABLE (relation regclass, name name, is_indexed boolean) LANGUAGE sql STABLE AS $$
  SELECT attrelid, attname, EXISTS (SELECT FROM pg_index WHERE indrelid = attrelid
                                    AND indkey[0] = attnum AND indpred IS NULL)
  FROM (SELECT refobjid, refobjsubid FROM pg_depend
        WHERE (classid, objid, refclassid) = ('pg_class'::regclass, sequence, 'pg_class'::regclass)
        UNION
        SELECT adrelid, adnum FROM pg_depend JOIN pg_attrdef ON oid = objid
        WHERE (classid, refobjid, refclassid)
              = ('pg_attrdef'::regclass, sequence, 'pg_class'::regclass)) _(attrelid, attnum)
  JOIN pg_attribute USING (attrelid, attnum) JOIN pg_class c ON c.oid = attrelid
  WHERE relkind IN ('r', 'p') AND relpersistence = 'p'
    AND hihooi.base_type(atttypid) = ANY ('{int2, int4, int8, numeric}'::regtype[])
$$;

-- How many steps past `value` its columns' furthest number is, looking `steps` far. The sequence's
-- bound itself is left out: in a column it is a sentinel.
CREATE FUNCTION hihooi.steps_in_columns(s hihooi.sequences, value numeric, steps numeric,
                                        may_scan boolean) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
  far numeric := value + steps * s.seqincrement;
  used record;
  furthest numeric;
  most numeric := 0;
BEGIN
  FOR used IN SELECT * FROM hihooi.columns_using(s.seqrelid) WHERE is_indexed OR may_scan LOOP
    EXECUTE format('SELECT %s(%2$I) FROM %3$s WHERE %2$I BETWEEN $1 AND $2',
                   CASE WHEN s.seqincrement > 0 THEN 'max' ELSE 'min' END, used.name, used.relation)
    INTO furthest USING greatest(least(value, far), s.seqmin + 1)::bigint,
                        least(greatest(value, far), s.seqmax - 1)::bigint;
    most := greatest(most, div(furthest - value, s.seqincrement));
  END LOOP;
  RETURN most;
END $$;

-- Moves a sequence past all that it can have given out in `wal_bytes` of the primary's WAL. One
-- that has too little room gives up a share of what is left, and its columns are searched.
CREATE FUNCTION hihooi.skip_used_values(s hihooi.sequences, wal_bytes numeric) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
  value numeric := hihooi.value_of(s);
  room numeric := hihooi.steps_left(s, value);
  possible numeric := hihooi.steps_within(s, wal_bytes);
  shares int := CASE WHEN EXISTS (SELECT FROM hihooi.columns_using(s.seqrelid)) THEN 16 ELSE 2 END;
  steps numeric;
BEGIN
  IF value IS NULL THEN
    RAISE lock_not_available USING MESSAGE = format('%s is locked', s.seqrelid::regclass);
  END IF;
  steps := hihooi.steps_in_columns(s, value, least(room, greatest(possible, div(room, 2))),
                                   may_scan => wal_bytes IS NULL OR possible > room / shares);
  steps := steps + least(possible, ceil((room - steps) / shares));
  PERFORM hihooi.set_value(s, value + steps * s.seqincrement);
END $$;

-- `archived` is the position up to which the primary's commits count.
CREATE FUNCTION hihooi.advance_sequences(sequences oid[], archived bigint) RETURNS void
LANGUAGE sql AS $$
  SELECT hihooi.skip_used_values(s, greatest(reached, archived) - hihooi.surveyed('since')::numeric)
  FROM hihooi.sequences s, hihooi.progress
  WHERE seqrelid = ANY (sequences) AND hihooi.surveyed('is_last') IS DISTINCT FROM 'true'
$$;
)sql";

}  // namespace hihooi::engines::postgresql::sql
