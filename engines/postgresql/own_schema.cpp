#include "engines/postgresql/own_schema.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <regex>
#include <set>

#include "engines/findings.hpp"
#include "engines/postgresql/sql/scripts.hpp"
#include "engines/postgresql/statements/scripts.hpp"

namespace hihooi::engines::postgresql {
namespace {

// Without the parts of another object, such as a column's sequence. Of overloads, the oldest is
// first.
constexpr const char* contents_query = R"(
  SELECT upper(replace(o.type, 'composite ', '')), coalesce(a.object_names[2], o.name), o.identity,
         EXISTS (SELECT FROM pg_depend e
                 WHERE (e.classid, e.objid, e.deptype) = (d.classid, d.objid, 'e'))
  FROM pg_depend d, pg_identify_object(classid, objid, 0) o,
       pg_identify_object_as_address(classid, objid, 0) a
  WHERE (refclassid, refobjid, deptype) = ('pg_namespace'::regclass, to_regnamespace({}), 'n')
    AND NOT EXISTS (
      SELECT FROM pg_depend part WHERE (part.classid, part.objid) = (d.classid, d.objid)
        AND (part.deptype = 'i' AND part.objsubid = 0 OR part.deptype = 'a' AND o.type = 'sequence'
             OR part.deptype = 'e'
                AND part.refobjid NOT IN (SELECT oid FROM pg_extension WHERE extname = 'plpgsql')))
  ORDER BY objid)";

// What would go with our objects, and is not ours. A trigger is ours if its function is.
constexpr const char* users_dependents = R"(
  WITH own AS (
    SELECT classid, objid FROM pg_depend
    WHERE refclassid = 'pg_namespace'::regclass AND refobjid = 'hihooi'::regnamespace
    UNION SELECT tableoid, oid FROM pg_type WHERE typnamespace = 'hihooi'::regnamespace)
  SELECT DISTINCT pg_describe_object(d.classid, d.objid, d.objsubid)
  FROM own JOIN pg_depend d ON (refclassid, refobjid, deptype) = (own.classid, own.objid, 'n'),
       pg_identify_object(d.classid, d.objid, 0) dependent
  WHERE NOT coalesce(dependent.schema = 'hihooi', dependent.identity ~ '( on|^for) hihooi\.')
    AND (d.classid, d.objid, refobjid) NOT IN (
      SELECT tableoid, oid, tgfoid FROM pg_trigger
      UNION ALL SELECT tableoid, oid, evtfoid FROM pg_event_trigger)
  ORDER BY 1)";

// The most specific of its settings counts.
constexpr const char* finds_own_schema = R"(
  SELECT FROM pg_roles r WHERE rolname = 'hihooi' AND coalesce((
    SELECT setting FROM pg_db_role_setting, unnest(setconfig) setting
    WHERE setrole IN (0, r.oid) AND starts_with(setting, 'search_path=')
      AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
    ORDER BY setrole DESC, setdatabase DESC LIMIT 1), '$user') ~ '\$user')";

struct object {
  std::string kind;  ///< As DROP spells it.
  std::string name;
  std::string identity;
  bool is_hidden = false;  ///< From dumps.
  bool is_ours = false;
};

/// The kind and name of each object that the scripts make.
std::set<std::pair<std::string, std::string>> made_by(const std::string& scripts) {
  static const std::regex creation{R"(CREATE (?:OR REPLACE |UNLOGGED )?([A-Z]+) hihooi\.(\w+))"};
  std::set<std::pair<std::string, std::string>> made;
  for (std::sregex_iterator found{scripts.begin(), scripts.end(), creation}, end; found != end;
       ++found) {
    made.emplace(found->str(1), found->str(2));
  }
  return made;
}

std::string journal_scripts(installed_as part) {
  namespace journal = statements::sql;
  if (part == installed_as::replica) return journal::replay().append(journal::watching);
  return fmt::format("{} {} {} {}", journal::journal, journal::watching, journal::journal_reading,
                     journal::drawing);
}

/// Earlier formats made nothing that the present one does not.
std::vector<object> contents_of(connection& database, std::string_view schema) {
  const result listed = database.run(fmt::format(contents_query, quote_literal(schema)));
  std::vector<object> objects;
  objects.reserve(listed.rows());
  for (int row = 0; row < listed.rows(); ++row) {
    objects.push_back(
        {listed.text(row, 0), listed.text(row, 1), listed.text(row, 2), listed.flag(row, 3)});
  }
  const auto has = [&](std::string_view table) {
    return std::ranges::count(objects, table, &object::name) > 0;
  };
  const installed_as part = has("cluster") ? installed_as::primary : installed_as::replica;
  auto expected =
      made_by(create_schema(part) + (has("journal_format") ? journal_scripts(part) : ""));
  expected.emplace("TABLE", "journal_format");
  if (part == installed_as::replica) expected.emplace("TABLE", "holdings");
  for (object& each : objects) each.is_ours = expected.erase({each.kind, each.name}) > 0;
  return objects;
}

std::optional<failure> strays_among(const std::vector<object>& objects) {
  std::vector<std::string> names;
  std::vector<std::string> moves;
  for (const object& each : objects) {
    if (each.is_ours) continue;
    names.push_back(each.identity);
    const std::string named = each.kind + " " + each.identity;
    if (each.is_hidden) moves.push_back("ALTER EXTENSION plpgsql DROP " + named);
    moves.push_back(fmt::format("ALTER {} SET SCHEMA public", named));
  }
  if (names.empty()) return std::nullopt;
  return failure("schema hihooi holds objects of yours",
                 "They are not replicated, and pg_dump may leave them out: " + as_sentence(names),
                 with_statements("Move them to another schema:", moves));
}

}  // namespace

std::string create_schema(installed_as part) {
  const std::vector<std::string_view> own_scripts =
      part == installed_as::primary
          ? std::vector{sql::primary_schema, sql::dormant_capture, sql::rights_capture,
                        sql::survey_capture, sql::caller_trigger,  sql::ddl_capture,
                        sql::handover}
          : std::vector{sql::muting, sql::replica_schema, sql::ddl_replay, sql::rights_replay,
                        sql::survey_replay};
  return fmt::format("{} INSERT INTO hihooi.format VALUES ({}); {} {} {}", sql::common_schema,
                     sql::format_version, sql::survey_common, fmt::join(own_scripts, " "),
                     sql::lock_down);
}

std::vector<failure> doubts_about_schema(connection& primary) {
  std::vector<failure> doubts;
  if (primary.run(finds_own_schema).rows() > 0) {
    doubts.emplace_back(
        "the role hihooi would take schema hihooi for its own",
        "With \"$user\" in its search_path, a plain name may find hihooi's table instead of yours, "
        "and a plain CREATE is refused.",
        with_statements("Run:", {"ALTER ROLE hihooi SET search_path = public"}));
  }
  const std::vector<object> objects = contents_of(primary, "hihooi");
  // Otherwise the whole schema is someone else's, or a replica's.
  if (std::ranges::count(objects, "cluster", &object::name) == 0) return doubts;
  if (const std::optional<failure> strays = strays_among(objects)) doubts.push_back(*strays);
  return doubts;
}

void check_no_strays(connection& database) {
  const std::optional<failure> strays = strays_among(contents_of(database, "hihooi"));
  if (!strays) return;
  database.roll_back();
  throw failure(*strays);
}

void check_droppable(connection& database) {
  check_no_strays(database);
  const std::vector<std::string> dependents = database.run(users_dependents).first_column();
  if (dependents.empty()) return;
  database.roll_back();
  throw failure("objects of yours depend on schema hihooi", as_sentence(dependents),
                "Drop them, and run hihooi detach again.");
}

void drop_own_schema(connection& database, std::string_view schema) {
  std::string drops;
  for (const object& each : contents_of(database, schema)) {
    if (each.is_ours) {
      drops += fmt::format("DROP {} IF EXISTS {} CASCADE; ", each.kind, each.identity);
    }
  }
  database.run(fmt::format("{} DROP SCHEMA {}", drops, schema));
}

}  // namespace hihooi::engines::postgresql
