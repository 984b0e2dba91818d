#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

const std::string_view common_schema = R"sql(
CREATE SCHEMA hihooi;
COMMENT ON SCHEMA hihooi IS 'Kept by hihooi. Do not change it.';

CREATE TABLE hihooi.format (version int PRIMARY KEY);

CREATE VIEW hihooi.replicated_tables AS
  SELECT c.oid, format('%I.%I', nspname, relname) AS name
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  WHERE relkind = 'r' AND relpersistence = 'p' AND c.oid >= 16384
    AND nspname NOT IN ('hihooi', 'information_schema');

CREATE VIEW hihooi.columns AS
  SELECT attrelid, attnum, attname, format_type(atttypid, atttypmod) AS type,
         attgenerated <> '' AS is_generated
  FROM pg_attribute WHERE attnum > 0 AND NOT attisdropped;

-- Equal for two relations that hold the same columns and the same range of rows.
CREATE FUNCTION hihooi.shape(relation oid) RETURNS bigint LANGUAGE sql STABLE AS $$
  SELECT hashtextextended(concat(
    relkind, relpersistence, pg_get_expr(relpartbound, oid),
    ARRAY(SELECT (attname, format_type(atttypid, atttypmod), attcollation::regcollation,
                  attgenerated)::text
          FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped
          ORDER BY attnum)), 0)
  FROM pg_class WHERE oid = relation
$$;

CREATE FUNCTION hihooi.digest(relation regclass, OUT row_count bigint, OUT hash numeric)
LANGUAGE plpgsql STABLE AS $$
BEGIN
  EXECUTE format('SELECT count(*), coalesce(sum(hashtextextended(ROW(t.*)::text, 0)), 0)
                  FROM ONLY %s t', relation) INTO row_count, hash;
END $$;
)sql";

const std::string_view lock_down = R"sql(
DO $$
DECLARE
  -- Default privileges may have named any role.
  everyone text := concat_ws(', ', 'PUBLIC', (
    SELECT string_agg(DISTINCT grantee::regrole::text, ', ')
    FROM pg_default_acl, aclexplode(defaclacl) WHERE grantee NOT IN (0, defaclrole)));
  name regclass;
BEGIN
  EXECUTE format('REVOKE ALL ON SCHEMA hihooi FROM %1$s;
                  REVOKE ALL ON ALL TABLES IN SCHEMA hihooi FROM %1$s;
                  REVOKE ALL ON ALL SEQUENCES IN SCHEMA hihooi FROM %1$s;
                  REVOKE ALL ON ALL FUNCTIONS IN SCHEMA hihooi FROM %1$s', everyone);
  -- Members of pg_write_all_data need no grant.
  FOR name IN SELECT oid FROM pg_class WHERE relnamespace = 'hihooi'::regnamespace AND relkind = 'r'
  LOOP
    EXECUTE format('ALTER TABLE %s ADD CHECK (has_schema_privilege(''hihooi'', ''CREATE''))', name);
  END LOOP;
  GRANT USAGE ON SCHEMA hihooi TO PUBLIC;
  EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO PUBLIC', coalesce(
    to_regprocedure('hihooi.before_commit()'), to_regprocedure('hihooi.incarnation()')));
END $$;
)sql";

}  // namespace hihooi::engines::postgresql::sql
