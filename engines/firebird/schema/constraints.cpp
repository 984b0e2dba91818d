// Keys, indexes, foreign keys and checks.
#include <fmt/format.h>

#include "engines/firebird/schema/reader.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr const char* segments_query = R"(
SELECT RDB$INDEX_NAME, RDB$FIELD_NAME FROM RDB$INDEX_SEGMENTS ORDER BY RDB$FIELD_POSITION)";

constexpr const char* indexes_query = R"(
SELECT i.RDB$INDEX_NAME, i.RDB$RELATION_NAME, i.RDB$UNIQUE_FLAG, i.RDB$INDEX_TYPE,
  i.RDB$INDEX_INACTIVE, i.RDB$EXPRESSION_SOURCE, c.RDB$CONSTRAINT_NAME, c.RDB$CONSTRAINT_TYPE,
  i.RDB$FOREIGN_KEY, p.RDB$RELATION_NAME, r.RDB$UPDATE_RULE, r.RDB$DELETE_RULE
FROM RDB$INDICES i
LEFT JOIN RDB$RELATION_CONSTRAINTS c ON c.RDB$INDEX_NAME = i.RDB$INDEX_NAME
LEFT JOIN RDB$REF_CONSTRAINTS r ON r.RDB$CONSTRAINT_NAME = c.RDB$CONSTRAINT_NAME
LEFT JOIN RDB$INDICES p ON p.RDB$INDEX_NAME = i.RDB$FOREIGN_KEY
WHERE COALESCE(i.RDB$SYSTEM_FLAG, 0) = 0 ORDER BY 1)";

/// A check has a trigger for inserts, whose type is 1, and one for updates.
constexpr const char* checks_query = R"(
SELECT c.RDB$CONSTRAINT_NAME, c.RDB$RELATION_NAME, t.RDB$TRIGGER_SOURCE
FROM RDB$RELATION_CONSTRAINTS c
JOIN RDB$CHECK_CONSTRAINTS k ON k.RDB$CONSTRAINT_NAME = c.RDB$CONSTRAINT_NAME
JOIN RDB$TRIGGERS t ON t.RDB$TRIGGER_NAME = k.RDB$TRIGGER_NAME
WHERE c.RDB$CONSTRAINT_TYPE = 'CHECK' AND t.RDB$TRIGGER_TYPE = 1 ORDER BY 1)";

/// For each index, the names of its columns with commas.
using segment_map = std::map<std::string, std::string>;

/// A name that Firebird chose may be taken in another database, which therefore chooses its own.
bool has_chosen_name(const buffer::value& name) {
  return name.bytes.starts_with("INTEG_");
}

schema_object constraint(const buffer::value& stored_name, const std::string& table,
                         const std::string& definition) {
  const std::string name = quote_name(unpadded(stored_name));
  const std::string change = "ALTER TABLE " + quote_name(table);
  const std::string naming = has_chosen_name(stored_name) ? "" : " CONSTRAINT " + name;
  return {.name = "the constraint " + name,
          .when = stage::behavior,
          .create = {fmt::format("{} ADD{} {}", change, naming, definition)},
          .drop = fmt::format("{} DROP CONSTRAINT {}", change, name),
          .table = table,
          .where = presence::primary};
}

/// Its index has the same name in every database.
schema_object key_constraint(const row& entry, const std::string& definition) {
  const std::string index = unpadded(entry[0]);
  schema_object key = constraint(entry[6], unpadded(entry[1]), definition);
  if (!has_chosen_name(entry[6])) return key;
  key.name = "the key with the index " + quote_name(index);
  key.drop = fmt::format(
      "EXECUTE BLOCK AS BEGIN EXECUTE STATEMENT {} || (SELECT RDB$CONSTRAINT_NAME FROM "
      "RDB$RELATION_CONSTRAINTS WHERE RDB$INDEX_NAME = {}); END",
      quote_text(fmt::format("ALTER TABLE {} DROP CONSTRAINT ", quote_name(key.table))),
      quote_text(index));
  return key;
}

std::string action(const char* event, const buffer::value& rule) {
  return unpadded(rule) == "RESTRICT" ? "" : fmt::format(" ON {} {}", event, unpadded(rule));
}

void add_index(schema_reading& reading, const row& entry, segment_map& segments) {
  const std::string name = quote_name(unpadded(entry[0]));
  const std::string table = unpadded(entry[1]);
  const std::string& columns = segments[unpadded(entry[0])];
  const char* direction = integer_of(entry[3]) == 1 ? "DESCENDING" : "ASCENDING";
  const std::string with_index = fmt::format(" USING {} INDEX {}", direction, name);
  const std::string kind = unpadded(entry[7]);
  if (kind == "PRIMARY KEY" || kind == "UNIQUE") {
    schema_object key = key_constraint(entry, fmt::format("{} ({}){}", kind, columns, with_index));
    key.when = stage::keys;
    key.where = presence::everywhere;
    return reading.add(std::move(key));
  }
  schema_object index{
      .name = "the index " + name,
      .when = stage::keys,
      .create = {fmt::format(
          "CREATE {}{} INDEX {} ON {} {}", integer_of(entry[2]) == 1 ? "UNIQUE " : "", direction,
          name, quote_name(table),
          is_null(entry[5]) ? '(' + columns + ')' : "COMPUTED BY " + entry[5].bytes)},
      .drop = "DROP INDEX " + name,
      .table = table,
      .is_optional = true};
  if (integer_of(entry[4]) == 1) index.create.push_back("ALTER INDEX " + name + " INACTIVE");
  if (kind == "FOREIGN KEY") {
    // A replica's reads still want the index.
    index.where = presence::replica;
    if (!reading.is_held(unpadded(entry[9]))) return;
    reading.add(key_constraint(
        entry, fmt::format("FOREIGN KEY ({}) REFERENCES {} ({}){}{}{}", columns,
                           quote_name(unpadded(entry[9])), segments[unpadded(entry[8])],
                           action("UPDATE", entry[10]), action("DELETE", entry[11]), with_index)));
  }
  reading.add(std::move(index));
}

}  // namespace

void add_constraints(schema_reading& reading) {
  segment_map segments;
  for (const row& entry : reading.within.query(segments_query)) {
    std::string& columns = segments[unpadded(entry[0])];
    columns += (columns.empty() ? "" : ", ") + quote_name(unpadded(entry[1]));
  }
  for (const row& entry : reading.within.query(indexes_query)) {
    if (reading.is_held(unpadded(entry[1]))) add_index(reading, entry, segments);
  }
  for (const row& entry : reading.within.query(checks_query)) {
    const std::string table = unpadded(entry[1]);
    if (!reading.is_held(table)) continue;
    schema_object check = constraint(entry[0], table, entry[2].bytes);
    check.is_optional = true;
    reading.add(std::move(check));
  }
}

}  // namespace hihooi::engines::firebird
