#include "engines/postgresql/sql/scripts.hpp"

namespace hihooi::engines::postgresql::sql {

const std::string_view handover = R"sql(
-- A client can override a read-only default, so only superusers may log in at all.
CREATE FUNCTION hihooi.close_database() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  UPDATE hihooi.cluster SET before_stop = jsonb_build_object(
    'connection_limit', datconnlimit,
    'read_only', (SELECT setting FROM pg_db_role_setting, unnest(setconfig) setting
                  WHERE (setdatabase, setrole) = (d.oid, 0)
                    AND starts_with(setting, 'default_transaction_read_only=')))
  FROM pg_database d WHERE datname = current_database() AND before_stop IS NULL;
  EXECUTE format('ALTER DATABASE %1$I CONNECTION LIMIT 0;
                  ALTER DATABASE %1$I SET default_transaction_read_only = on', current_database());
END $$;

CREATE FUNCTION hihooi.open_database() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  was jsonb := (SELECT before_stop FROM hihooi.cluster FOR UPDATE);
BEGIN
  IF was IS NULL THEN RETURN; END IF;
  EXECUTE format('ALTER DATABASE %1$I CONNECTION LIMIT %2$s;
                  ALTER DATABASE %1$I SET default_transaction_read_only = %3$s',
    current_database(), was -> 'connection_limit',
    coalesce(quote_literal(split_part(was ->> 'read_only', '=', 2)), 'DEFAULT'));
  UPDATE hihooi.cluster SET before_stop = NULL;
END $$;

-- Logs all items anew, since their OIDs are no longer those of the old primary.
CREATE FUNCTION hihooi.announce_succession(slot text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  items hihooi.item[] := ARRAY(SELECT (kind, key, value)::hihooi.item FROM hihooi.rights);
BEGIN
  DELETE FROM hihooi.logged_rights WHERE kind <> 'owner';
  PERFORM hihooi.remember(items);
  PERFORM hihooi.write_log('succession',
    jsonb_build_object('slot', slot, 'reign', reign, 'rights', items)::text) FROM hihooi.cluster;
END $$;
)sql";

}  // namespace hihooi::engines::postgresql::sql
