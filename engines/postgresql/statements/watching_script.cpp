#include "engines/postgresql/statements/scripts.hpp"

namespace hihooi::engines::postgresql::statements::sql {

const std::string_view watching = R"sql(
-- A row must print alike in every client's session, and on every database.
ALTER FUNCTION hihooi.on_write() SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET DateStyle = ISO, MDY SET IntervalStyle = postgres SET TimeZone = 'UTC'
SET extra_float_digits = 3 SET bytea_output = hex SET lc_monetary = 'C'
SET quote_all_identifiers = off;

-- A statement's digest is the sum over its new rows, less that over its old ones. No client knows
-- the salt.
CREATE FUNCTION hihooi.row_hash(schema_name text, table_name text, image text, salt bigint)
RETURNS bigint LANGUAGE sql IMMUTABLE
RETURN coalesce(hashtextextended(schema_name || '.' || table_name || image, salt), 0);

-- CREATE TRIGGER would fire event triggers, and make a trigger that pg_dump copies and that a
-- table's owner can disable. So the catalog is edited. `events` is pg_trigger.tgtype.
CREATE FUNCTION hihooi.set_trigger(relation oid, name name, events int2)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  had pg_trigger := (SELECT t FROM pg_trigger t WHERE tgrelid = relation AND tgname = name);
  handler oid := 'hihooi.on_write'::regproc;
  made oid;
BEGIN
  IF had.oid IS NULL THEN
    made := pg_nextoid('pg_trigger', 'oid', 'pg_trigger_oid_index');
    INSERT INTO pg_trigger (oid, tgrelid, tgparentid, tgname, tgfoid, tgtype, tgenabled,
      tgisinternal, tgconstrrelid, tgconstrindid, tgconstraint, tgdeferrable, tginitdeferred,
      tgnargs, tgattr, tgargs)
    VALUES (made, relation, 0, name, handler, events, 'A', true, 0, 0, 0, false, false, 0, '', '');
    INSERT INTO pg_depend VALUES
      ('pg_trigger'::regclass, made, 0, 'pg_class'::regclass, relation, 0, 'a'),
      ('pg_trigger'::regclass, made, 0, 'pg_proc'::regclass, handler, 0, 'n');
  ELSIF had.tgfoid <> handler THEN
    RAISE duplicate_object USING
      MESSAGE = format('the name of trigger %I on %s is reserved', name, relation::regclass),
      DETAIL = 'Statement capture needs it.', HINT = 'Give your trigger another name.';
  ELSIF had.tgenabled = 'A' THEN
    RETURN;
  ELSE
    UPDATE pg_trigger SET tgenabled = 'A' WHERE oid = had.oid;
  END IF;
  -- Backends read a table's triggers again when its own row changes.
  UPDATE pg_class SET relhastriggers = true WHERE oid = relation;
END $$;

-- After each row that is inserted, updated or deleted, and after TRUNCATE.
CREATE FUNCTION hihooi.set_triggers(relation oid) RETURNS void LANGUAGE sql AS $$
  SELECT hihooi.set_trigger(relation, '0_hihooi_rows', 29::int2),
         hihooi.set_trigger(relation, '0_hihooi_truncate', 32::int2)
$$;

CREATE FUNCTION hihooi.is_watched(relation oid, firings "char"[]) RETURNS boolean
LANGUAGE sql STABLE
RETURN 2 = (SELECT count(*) FROM pg_trigger
            WHERE tgrelid = relation AND tgname IN ('0_hihooi_rows', '0_hihooi_truncate')
              AND tgisinternal AND tgenabled = ANY (firings));
)sql";

}  // namespace hihooi::engines::postgresql::statements::sql
