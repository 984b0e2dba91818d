#include "engines/postgresql/abdication.hpp"

#include <fmt/format.h>

#include "engines/postgresql/backends.hpp"
#include "engines/postgresql/installation.hpp"
#include "engines/postgresql/own_schema.hpp"
#include "engines/postgresql/sql/scripts.hpp"
#include "engines/postgresql/survey.hpp"
#include "engines/postgresql/upgrade.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::postgresql {
namespace {

// A subscription's worker heeds neither the connection limit nor the default.
constexpr const char* disable_subscriptions = R"(
  SELECT format('ALTER SUBSCRIPTION %I DISABLE', subname) FROM pg_subscription
  WHERE subenabled AND subdbid = (SELECT oid FROM pg_database WHERE datname = current_database()))";

// One that has served knows its own roles and items, and the others its predecessor's.
constexpr const char* replica_facts = R"(
  SELECT coalesce(as_replica, jsonb_build_object('shares_roles', false,
    'roles', (SELECT jsonb_agg(r)
              FROM (SELECT oid, oid, false FROM pg_authid) r(source, local, retired)),
    'kept', (SELECT jsonb_agg(item) FROM hihooi.rights item),
    'survey', (SELECT jsonb_object_agg(name, value) FROM hihooi.survey)))
  FROM hihooi.cluster)";

constexpr const char* drop_what_replicas_lack = R"(
  SELECT statement FROM (
    SELECT 1, format('ALTER EVENT TRIGGER %I DISABLE', evtname) FROM pg_event_trigger
    UNION ALL
    SELECT 2, format('DROP EVENT TRIGGER %I', evtname) FROM pg_event_trigger
    WHERE oid NOT IN (SELECT objid FROM pg_depend WHERE classid = 'pg_event_trigger'::regclass
                                                    AND deptype = 'e')
    UNION ALL
    SELECT 3, format('DROP PUBLICATION %I', pubname) FROM pg_publication
    UNION ALL
    SELECT 3, format('REFRESH MATERIALIZED VIEW %s WITH NO DATA', oid::regclass) FROM pg_class
    WHERE relkind = 'm' AND relispopulated) _(step, statement)
  ORDER BY step)";

constexpr const char* become_replica = R"(
  INSERT INTO hihooi.progress SELECT id, ({1}::jsonb -> 'shares_roles')::boolean, {2}
  FROM {0}.cluster;
  INSERT INTO hihooi.roles SELECT * FROM jsonb_populate_recordset(
    NULL::hihooi.roles, nullif({1}::jsonb -> 'roles', 'null'));
  SELECT hihooi.keep(ARRAY(SELECT jsonb_populate_recordset(
    NULL::hihooi.item, nullif({1}::jsonb -> 'kept', 'null'))));
  SELECT hihooi.store_survey(nullif({1}::jsonb -> 'survey', 'null'));)";

/// Brings a primary's schema up to date. False for any other database.
bool prepare_primary(connection& database) {
  if (find_installation(database) != installed_as::primary) return false;
  upgrade_primary(database);
  return true;
}

/// No capture runs or starts until the caller gives up the lead.
void end_capture(connection& primary) {
  evict_leader(primary, [] { return true; });
  take_lead(primary);
  drop_slot(primary);
}

}  // namespace

void stop_writes(connection& primary) {
  if (!prepare_primary(primary)) {
    throw failure(fmt::format("{} is not a primary", primary.name()));
  }
  // No successor has them.
  check_no_strays(primary);
  primary.run("SELECT hihooi.close_database()");
  end_connections(primary, whose::clients);
  primary.run("SELECT hihooi.tidy()");
  survey(primary, survey_kind::last);
}

void allow_writes(connection& primary) {
  if (!prepare_primary(primary)) return;
  check_standing(primary);
  if (primary.run("SELECT before_stop IS NULL FROM hihooi.cluster").flag()) return;
  primary.run(R"(SELECT hihooi.log_survey('{"is_last": false}'), hihooi.open_database())");
  // Those that began meanwhile would stay read-only.
  end_connections(primary, whose::clients);
}

void retire(connection& primary) {
  if (!prepare_primary(primary)) return;
  primary.run("UPDATE hihooi.cluster SET standing = 'retired'; SELECT hihooi.close_database()");
  end_connections(primary, whose::clients);
  primary.run_listed(disable_subscriptions);
  end_capture(primary);
  give_up_lead(primary);
}

void demote(connection& primary, const replica_position& position) {
  if (!prepare_primary(primary)) return;
  if (standing_of(primary) != standing::retired &&
      primary.run("SELECT as_replica IS NULL FROM hihooi.cluster").flag()) {
    throw not_retired(primary.name());
  }
  retire(primary);
  end_connections(primary, whose::everyones);
  primary.run(fmt::format("{} SELECT hihooi.open_database()", begin_quietly));
  const std::string facts = quote_literal(primary.run(replica_facts).text());
  const std::string progress = position.history == history_id{}
                                   ? "NULL, NULL, NULL"
                                   : fmt::format("{}, {}, {}", number(position.history),
                                                 number(position.leader), number(position.applied));
  primary.run_listed(drop_what_replicas_lack);
  primary.run(std::string(sql::drop_event_triggers));
  replace_schema(primary, installed_as::replica,
                 fmt::format(become_replica, former_schema, facts, progress));
  primary.run("SELECT hihooi.mute_triggers(), hihooi.mute_checks(only_new => false); COMMIT");
}

}  // namespace hihooi::engines::postgresql
