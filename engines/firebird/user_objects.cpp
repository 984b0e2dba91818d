#include "engines/firebird/user_objects.hpp"

#include "engines/firebird/log/publisher.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/schema/migration.hpp"
#include "engines/firebird/schema/reader.hpp"

namespace hihooi::engines::firebird {
namespace {

/// All that the database has now. A former primary may have tables that no replica holds.
schema present_schema(connection& database) {
  transaction reading{database, read_snapshot};
  schema present = read_schema(reading).as_on(presence::primary);
  for (const relation& item : read_relations(reading, field_list{reading})) {
    if (item.primary_only.empty()) continue;
    const std::string name = quote_name(item.stored.name);
    present.objects.push_back({.name = name,
                               .when = stage::behavior,
                               .drop = (item.is_view ? "DROP VIEW " : "DROP TABLE ") + name});
  }
  return present;
}

}  // namespace

std::string any_user_object(connection& database) {
  const schema present = present_schema(database);
  if (!present.tables.empty()) return "the table " + quote_name(present.tables.front().name);
  for (const schema_object& object : present.objects) {
    if (!object.drop.empty() && object.when != stage::rights) return object.name;
  }
  return present.omissions.empty() ? "" : present.omissions.front();
}

void drop_user_objects(connection& database) {
  if (read_state(database)) publisher{database, {}}.release_tables();
  migrate(database, present_schema(database), {});
}

}  // namespace hihooi::engines::firebird
