#include "engines/firebird/schema/relations.hpp"

#include <fmt/format.h>

#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

using relation_map = std::map<std::string, relation>;

enum relation_type { kept_for_connection = 4, kept_for_transaction = 5 };

constexpr const char* relations_query = R"(
SELECT RDB$RELATION_NAME, RDB$RELATION_TYPE, RDB$VIEW_BLR IS NOT NULL, RDB$VIEW_SOURCE,
  RDB$EXTERNAL_FILE IS NOT NULL, NULLIF(NULLIF(RDB$OWNER_NAME, 'SYSDBA'), CURRENT_USER)
FROM RDB$RELATIONS
WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0 AND RDB$RELATION_NAME NOT STARTING WITH 'HIHOOI$')";

constexpr const char* columns_query = R"(
SELECT RDB$RELATION_NAME, RDB$FIELD_NAME, RDB$FIELD_SOURCE, RDB$FIELD_ID, RDB$NULL_FLAG,
  RDB$COLLATION_ID, RDB$GENERATOR_NAME, RDB$DEFAULT_SOURCE, RDB$BASE_FIELD
FROM RDB$RELATION_FIELDS WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0
ORDER BY RDB$FIELD_POSITION, RDB$FIELD_ID)";

constexpr const char* keys_query = R"(
SELECT c.RDB$RELATION_NAME, s.RDB$FIELD_NAME
FROM RDB$RELATION_CONSTRAINTS c JOIN RDB$INDEX_SEGMENTS s ON s.RDB$INDEX_NAME = c.RDB$INDEX_NAME
WHERE c.RDB$CONSTRAINT_TYPE = 'PRIMARY KEY')";

/// The types of BEFORE triggers are odd.
constexpr const char* last_triggers_query = R"(
SELECT RDB$RELATION_NAME FROM RDB$TRIGGERS
WHERE RDB$TRIGGER_SEQUENCE = ? AND MOD(RDB$TRIGGER_TYPE, 2) = 1
  AND RDB$TRIGGER_NAME NOT STARTING WITH 'HIHOOI$')";

relation relation_of(const row& entry) {
  relation result{.stored = {.name = unpadded(entry[0])},
                  .is_view = integer_of(entry[2]) != 0,
                  .query = entry[3].bytes,
                  .owner = unpadded(entry[5])};
  const std::int64_t type = integer_of(entry[1]);
  if (type == kept_for_connection) result.stored.lifetime = "ON COMMIT PRESERVE ROWS";
  if (type == kept_for_transaction) result.stored.lifetime = "ON COMMIT DELETE ROWS";
  if (integer_of(entry[4]) != 0) result.primary_only = "external table";
  if (result.is_view && result.query.empty()) result.primary_only = "view with no source text";
  return result;
}

void add_column(relation& target, const row& entry, const field_list& fields) {
  const field& type = fields.at(entry[2]);
  const std::string name = unpadded(entry[1]);
  for (const relation::member& other : target.members) {
    if (wire::lower_case(other.name) != wire::lower_case(name)) continue;
    target.primary_only = "columns whose names differ only in case";
  }
  relation::member& added =
      target.members.emplace_back(relation::member{name, entry[7].bytes, {}, unpadded(entry[8])});
  if (type.is_array) target.primary_only = "array column";
  if (target.is_view) return;
  if (!type.computed_from.empty()) {
    added.computation = fmt::format("{} COMPUTED BY {}\n", type.type, type.computed_from);
    return;
  }
  const bool is_not_null = integer_of(entry[4]) != 0;
  target.stored.columns.push_back({.name = name,
                                   .type = type.type,
                                   .domain = type.is_domain ? unpadded(entry[2]) : "",
                                   .collation = fields.collation(type, entry[5]),
                                   .form = type.form,
                                   .max_bytes = type.max_bytes,
                                   .id = integer_of<std::uint64_t>(entry[3]),
                                   .is_not_null = is_not_null,
                                   .is_required = is_not_null || type.is_not_null,
                                   .is_identity = !is_null(entry[6])});
}

/// Routing compares names in lower case, and TStates give them so.
void set_namesakes_aside(relation_map& relations) {
  std::map<std::string, int> counts;
  for (const auto& [name, item] : relations) ++counts[wire::lower_case(name)];
  for (auto& [name, item] : relations) {
    if (counts[wire::lower_case(name)] > 1) item.primary_only = "names that differ only in case";
  }
}

}  // namespace

std::vector<relation> read_relations(transaction& within, const field_list& fields) {
  relation_map relations;
  for (const row& entry : within.query(relations_query)) {
    relations.emplace(unpadded(entry[0]), relation_of(entry));
  }
  const auto for_each = [&](const char* query, const row& parameters, const auto& use) {
    for (const row& entry : within.query(query, parameters)) {
      const auto found = relations.find(unpadded(entry[0]));
      if (found != relations.end()) use(found->second, entry);
    }
  };
  for_each(columns_query, {},
           [&](relation& target, const row& entry) { add_column(target, entry, fields); });
  for_each(keys_query, {}, [](relation& target, const row& entry) {
    for (column& item : target.stored.columns) item.is_key |= item.name == unpadded(entry[1]);
  });
  for_each(last_triggers_query, {integer_value(capture_position)},
           [](relation& target, const row&) {
             if (target.is_captured()) target.primary_only = "BEFORE trigger at position 32767";
           });
  set_namesakes_aside(relations);
  std::vector<relation> result;
  result.reserve(relations.size());
  for (auto& [name, item] : relations) result.push_back(std::move(item));
  return result;
}

}  // namespace hihooi::engines::firebird
