#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

// These are logged with the rights. A value is the statement that makes it so on a successor.
const std::string_view dormant_capture = R"sql(
CREATE FUNCTION hihooi.firing(letter "char") RETURNS text LANGUAGE sql IMMUTABLE
RETURN CASE letter WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA'
                   WHEN 'O' THEN 'ENABLE' ELSE 'DISABLE' END;

-- An extension's script makes its event triggers on replicas too.
CREATE FUNCTION hihooi.event_trigger_statements(e pg_event_trigger) RETURNS text
LANGUAGE sql STABLE
RETURN concat_ws('; ',
  CASE WHEN NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_event_trigger'::regclass
                                                AND objid = e.oid AND deptype = 'e')
  THEN format('CREATE EVENT TRIGGER %I ON %I %s EXECUTE FUNCTION %s', e.evtname, e.evtevent,
    (SELECT 'WHEN TAG IN (' || string_agg(quote_literal(tag), ', ') || ')'
     FROM unnest(e.evttags) tag), e.evtfoid::regprocedure) END,
  format('ALTER EVENT TRIGGER %I %s', e.evtname, hihooi.firing(e.evtenabled)),
  (SELECT format('ALTER EVENT TRIGGER %I OWNER TO %I', e.evtname, rolname) FROM pg_authid
   WHERE oid = e.evtowner AND rolsuper),
  format('COMMENT ON EVENT TRIGGER %I IS %L', e.evtname,
         obj_description(e.oid, 'pg_event_trigger')));

-- What replicas mute or lack. Reading it locks no table, as it runs with clients' DDL.
CREATE VIEW hihooi.dormant (kind, key, value) AS
  SELECT 'firing', ARRAY[oid::text, what],
         format('ALTER TABLE ONLY %s %s %s %I', relation::regclass, hihooi.firing(letter), what, name)
  FROM (SELECT oid, 'TRIGGER', tgrelid, tgname, tgenabled FROM pg_trigger WHERE NOT tgisinternal
        UNION ALL SELECT oid, 'RULE', ev_class, rulename, ev_enabled FROM pg_rewrite
  ) _(oid, what, relation, name, letter)
  WHERE letter IN ('A', 'R')
    AND (SELECT relpersistence <> 't' FROM pg_class c WHERE c.oid = relation)
  UNION ALL
  SELECT 'event trigger', ARRAY[oid::text], hihooi.event_trigger_statements(e)
  FROM pg_event_trigger e WHERE NOT starts_with(evtname, '0_hihooi_')
  UNION ALL
  SELECT 'populated', ARRAY[oid::text], oid::regclass::text FROM pg_class
  WHERE relkind = 'm' AND relispopulated;
)sql";

const std::string_view muting = R"sql(
-- Keeps from firing what session_replication_role does not. The primary's changes include theirs.
CREATE FUNCTION hihooi.mute_triggers() RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  statement text;
BEGIN
  FOR statement IN
    SELECT format('ALTER TABLE ONLY %s DISABLE TRIGGER %I', tgrelid::regclass, tgname)
    FROM pg_trigger
    WHERE tgenabled IN ('A', 'R') AND NOT (tgisinternal AND starts_with(tgname, '0_hihooi_'))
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

-- A muted CHECK is `<this> OR <its own expression>`. PostgreSQL folds that to true before it looks
-- at the right side, and yet carries the right side through renames, copies and changes of type.
CREATE TABLE hihooi.muting (CONSTRAINT mark CHECK ('muted by hihooi'::text IS NOT NULL));

CREATE FUNCTION hihooi.muting_mark() RETURNS text LANGUAGE sql STABLE
RETURN (SELECT regexp_replace(conbin::text, ':location \d+', ':location -1', 'g') FROM pg_constraint
        WHERE conrelid = 'hihooi.muting'::regclass AND conname = 'mark');

-- SQL cannot replace an expression in place across an inheritance tree, so the catalog is edited.
CREATE FUNCTION hihooi.to_tree(cstring) RETURNS pg_node_tree LANGUAGE internal IMMUTABLE STRICT
AS 'textin';

-- NULL if it is not muted.
CREATE FUNCTION hihooi.unmuted(tree pg_node_tree) RETURNS pg_node_tree LANGUAGE sql STABLE AS $$
  SELECT hihooi.to_tree(side[2]::cstring) FROM regexp_match(tree::text,
    '^\{BOOLEXPR :boolop or :args \((\{NULLTEST :arg \{CONST [^}]*\}[^}]*\}) (.*)\) [^)]*$') side
  WHERE regexp_replace(side[1], ':location \d+', ':location -1', 'g') = hihooi.muting_mark()
$$;

CREATE FUNCTION hihooi.set_check(constraint_oid oid, tree pg_node_tree) RETURNS void
LANGUAGE sql AS $$
  WITH changed AS (UPDATE pg_constraint SET conbin = tree WHERE oid = constraint_oid
                   RETURNING conrelid)
  -- Backends read a table's constraints again when its own row changes.
  UPDATE pg_class SET relchecks = relchecks WHERE oid IN (SELECT conrelid FROM changed)
$$;

CREATE FUNCTION hihooi.mute_checks(only_new boolean) RETURNS void LANGUAGE sql
SET search_path = pg_catalog, pg_temp AS $$
  SELECT hihooi.set_check(oid, hihooi.to_tree(format(
    '{BOOLEXPR :boolop or :args (%s %s) :location -1}', hihooi.muting_mark(), conbin)::cstring))
  FROM pg_constraint c
  WHERE contype = 'c' AND conrelid >= 16384 AND connamespace <> 'hihooi'::regnamespace
    AND CASE WHEN NOT only_new OR age(c.xmin) <= 0
             THEN hihooi.is_fickle(conbin) AND hihooi.unmuted(conbin) IS NULL END
$$;

CREATE FUNCTION hihooi.unmute_checks() RETURNS void LANGUAGE sql AS $$
  SELECT hihooi.set_check(oid, tree) FROM pg_constraint, hihooi.unmuted(conbin) tree
  WHERE contype = 'c' AND conrelid >= 16384 AND tree IS NOT NULL
$$;

-- Format 1 kept nothing of a muted CHECK. A stand-in gives it its expression and dependencies.
CREATE FUNCTION hihooi.recover_check(relation regclass, name name, definition text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
  kept oid := (SELECT oid FROM pg_constraint WHERE conrelid = relation AND conname = name);
  stand_in pg_constraint;
BEGIN
  IF kept IS NULL THEN RETURN; END IF;
  EXECUTE format('ALTER TABLE %s ADD CONSTRAINT "hihooi stand-in" CHECK (%s) NOT VALID',
                 relation, definition);
  SELECT * INTO stand_in FROM pg_constraint
  WHERE conrelid = relation AND conname = 'hihooi stand-in';
  UPDATE pg_constraint SET conkey = stand_in.conkey, conbin = stand_in.conbin WHERE oid = kept;
  UPDATE pg_depend SET objid = CASE objid WHEN kept THEN stand_in.oid ELSE kept END
  WHERE classid = 'pg_constraint'::regclass AND objid IN (kept, stand_in.oid);
  EXECUTE format('ALTER TABLE %s DROP CONSTRAINT "hihooi stand-in"', relation);
  PERFORM hihooi.mute_checks(only_new => true);
END $$;

-- The primary's items that only a successor acts on: hihooi.dormant, and all settings.
CREATE TABLE hihooi.kept (kind text, key text[], value jsonb NOT NULL, PRIMARY KEY (kind, key));

-- The materialized views that are populated on the primary. One sorts after those that it reads.
CREATE VIEW hihooi.populated_views AS
  WITH RECURSIVE reads(view, relation) AS (
    SELECT found::oid, found::oid FROM hihooi.kept,
      to_regclass(CASE kind WHEN 'populated' THEN value #>> '{}' END) found
    UNION
    SELECT view, next FROM reads, LATERAL (
      SELECT refobjid FROM pg_rewrite r JOIN pg_depend
        ON (classid, objid, refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass)
      WHERE ev_class = relation AND ev_type = '1'
      UNION ALL SELECT inhrelid FROM pg_inherits WHERE inhparent = relation) _(next))
  SELECT view::regclass::text AS name, count(*) AS rank,
         sum(pg_relation_size(relation)) <= 32 << 20 AND bool_and(relkind <> 'f') AS is_quick
  FROM reads JOIN pg_class ON oid = relation GROUP BY view;
)sql";

}  // namespace hihooi::engines::postgresql::sql
