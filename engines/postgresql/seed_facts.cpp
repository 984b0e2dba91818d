#include "engines/postgresql/seed_facts.hpp"

#include <fmt/format.h>

#include "engines/postgresql/installation.hpp"

namespace hihooi::engines::postgresql {
namespace {

constexpr const char* locale_query = R"(
  SELECT concat_ws(' ', 'ENCODING ' || quote_literal(pg_encoding_to_char(encoding)),
    'LC_COLLATE ' || quote_literal(datcollate), 'LC_CTYPE ' || quote_literal(datctype),
    'LOCALE_PROVIDER icu ICU_LOCALE ' || quote_literal(to_jsonb(d) ->> 'daticulocale'),
    'LOCALE ' || quote_literal(to_jsonb(d) ->> 'datlocale'))
  FROM pg_database d WHERE datname = current_database())";

// A server cloned from another has its identifier, but not its time of starting.
constexpr const char* server_query =
    "SELECT (system_identifier, pg_postmaster_start_time())::text FROM pg_control_system()";

constexpr const char* tables_query = R"(
  SELECT name, pg_table_size(oid),
         (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum)
          FROM hihooi.columns WHERE attrelid = oid AND NOT is_generated)
  FROM hihooi.replicated_tables ORDER BY oid)";

// What depends on a temporary object, as a function on its argument's type, ends with its session.
constexpr const char* passing_objects_query = R"(
  WITH RECURSIVE passing(catalog, object) AS (
    SELECT tableoid, oid FROM pg_namespace WHERE starts_with(nspname, 'pg_temp_')
    UNION SELECT classid, objid FROM passing
    JOIN pg_depend ON (refclassid, refobjid, objsubid) = (catalog, object, 0))
  SELECT catalog || ' ' || object FROM passing)";

// Tables whose columns are not their parents' first and then their own.
constexpr const char* reordered_tables_query = R"(
  SELECT 'pg_class'::regclass::oid || ' ' || c.oid, c.oid::regclass,
         array_agg(attname ORDER BY attnum)
  FROM pg_class c JOIN hihooi.columns own ON attrelid = c.oid
  LEFT JOIN LATERAL (SELECT min(ARRAY[inhseqno, parent.attnum]) FROM pg_inherits
                     JOIN hihooi.columns parent ON parent.attrelid = inhparent
                     WHERE inhrelid = c.oid AND parent.attname = own.attname) _(place) ON true
  WHERE relkind = 'r' AND NOT relispartition AND c.oid IN (SELECT inhrelid FROM pg_inherits)
  GROUP BY c.oid
  HAVING array_agg(attname ORDER BY attnum) <> array_agg(attname ORDER BY place, attnum))";

constexpr const char* shapes_query = R"(
  SELECT name || ARRAY(SELECT attname || ' ' || type FROM hihooi.columns WHERE attrelid = oid
                       ORDER BY attnum)::text
  FROM hihooi.replicated_tables)";

}  // namespace

std::string locale_of(connection& database) {
  return database.run(locale_query).text();
}

std::string server_of(connection& database) {
  return database.run(server_query).text();
}

std::vector<std::string> shapes_of(connection& database) {
  return database.run(shapes_query).first_column();
}

std::string seed_facts::table::with_columns() const {
  return columns.empty() ? name : fmt::format("{} ({})", name, columns);
}

seed_facts seed_facts::ask(connection& primary) {
  seed_facts facts{.cluster_id = cluster_id_of(primary),
                   .major_version = primary.major_version(),
                   .locale = locale_of(primary),
                   .server = server_of(primary),
                   .database = primary.run("SELECT current_database()").text(),
                   .has_public_schema =
                       primary.run("SELECT FROM pg_namespace WHERE nspname = 'public'").rows() > 0,
                   .rights = primary.run("SELECT jsonb_agg(item) FROM hihooi.rights item").text(),
                   .survey = primary.run("SELECT hihooi.last_survey()").text(),
                   .passing_objects = primary.run(passing_objects_query).first_column(),
                   .shapes = shapes_of(primary)};
  const result reordered = primary.run(reordered_tables_query);
  for (int row = 0; row < reordered.rows(); ++row) {
    facts.reordered_tables.push_back(
        {reordered.text(row, 0), reordered.text(row, 1), reordered.text(row, 2)});
  }
  const result listed = primary.run(tables_query);
  for (int row = 0; row < listed.rows(); ++row) {
    facts.tables.push_back({listed.text(row, 0), listed.text(row, 2), listed.number(row, 1)});
  }
  return facts;
}

seed_facts seed_facts::read(seed_reader& seed) {
  seed_facts facts{.cluster_id = seed.item(),
                   .major_version = static_cast<int>(seed.number()),
                   .locale = seed.item(),
                   .server = seed.item(),
                   .database = seed.item(),
                   .has_public_schema = seed.number() != 0,
                   .rights = seed.item(),
                   .survey = seed.item(),
                   .passing_objects = seed.list(),
                   .shapes = seed.list()};
  for (std::uint64_t left = seed.number(); left > 0; --left) {
    facts.reordered_tables.push_back({seed.item(), seed.item(), seed.item()});
  }
  for (std::uint64_t left = seed.number(); left > 0; --left) {
    facts.tables.push_back({seed.item(), seed.item(), seed.number()});
  }
  return facts;
}

void seed_facts::write(seed_writer& seed) const {
  seed.add(cluster_id);
  seed.add(std::to_string(major_version));
  seed.add(locale);
  seed.add(server);
  seed.add(database);
  seed.add(has_public_schema ? "1" : "0");
  seed.add(rights);
  seed.add(survey);
  seed.add_list(passing_objects);
  seed.add_list(shapes);
  seed.add(std::to_string(reordered_tables.size()));
  for (const reordered_table& each : reordered_tables) {
    seed.add(each.object);
    seed.add(each.name);
    seed.add(each.order);
  }
  seed.add(std::to_string(tables.size()));
  for (const table& each : tables) {
    seed.add(each.name);
    seed.add(each.columns);
    seed.add(std::to_string(each.bytes));
  }
}

}  // namespace hihooi::engines::postgresql
