#include "engines/firebird/partial.hpp"

#include "engines/firebird/values.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

/// Each table with a domain's check or an index that names another table or calls a routine.
constexpr const char* reading_code_query = R"(
SELECT f.RDB$RELATION_NAME, 'the check of the domain ' || f.RDB$FIELD_SOURCE
FROM RDB$RELATION_FIELDS f JOIN RDB$DEPENDENCIES d ON d.RDB$DEPENDENT_NAME = f.RDB$FIELD_SOURCE
WHERE d.RDB$DEPENDENT_TYPE = 4 AND d.RDB$DEPENDED_ON_TYPE IN (0, 1, 5, 15, 18)
UNION SELECT i.RDB$RELATION_NAME, 'the expression of the index ' || i.RDB$INDEX_NAME
FROM RDB$INDICES i JOIN RDB$DEPENDENCIES d ON d.RDB$DEPENDENT_NAME = i.RDB$INDEX_NAME
WHERE d.RDB$DEPENDENT_TYPE = 6 AND d.RDB$DEPENDED_ON_TYPE IN (0, 1, 5, 15, 18)
  AND d.RDB$DEPENDED_ON_NAME <> i.RDB$RELATION_NAME)";

bool has_room_for_note(transaction& within) {
  return within.integer(
             "SELECT 1 FROM RDB$RELATION_FIELDS "
             "WHERE RDB$RELATION_NAME = 'HIHOOI$SCHEMA' AND RDB$FIELD_NAME = 'NOTE'") != 0;
}

/// No table can be renamed. One that is made anew, or whose values change, is copied in the log.
partial::table_facts facts_of(const table& source) {
  const std::string name = wire::lower_case(source.name);
  partial::table_facts facts{.identity = number(table_id_of(main_schema, name)),
                             .name = {main_schema, name},
                             .has_key = source.has_key()};
  for (const column& item : source.columns) {
    if (!item.is_key || item.form != value_form::integer) continue;
    facts.columns.push_back(
        {item.id, wire::lower_case(item.name), routing::key_form::integer, true});
  }
  return facts;
}

}  // namespace

std::vector<partial::table_facts> table_facts_of(transaction& within,
                                                 const std::vector<table>& tables) {
  const std::vector<row> readers = within.query(reading_code_query);
  std::vector<partial::table_facts> found;
  for (const table& item : tables) {
    if (!item.lifetime.empty()) continue;
    found.push_back(facts_of(item));
    for (const row& entry : readers) {
      if (unpadded(entry[0]) == item.name) found.back().reading_code = unpadded(entry[1]);
    }
  }
  return found;
}

std::string read_note(transaction& within) {
  if (!has_room_for_note(within)) return {};
  return within.query("SELECT NOTE FROM HIHOOI$SCHEMA").at(0).at(0).bytes;
}

void write_note(transaction& within, const std::string& note) {
  if (note.empty() && !has_room_for_note(within)) return;
  within.query("UPDATE HIHOOI$SCHEMA SET NOTE = ?", {{buffer::value_kind::blob, note}});
}

void make_room_for_note(connection& replica) {
  transaction change{replica};
  if (!has_room_for_note(change)) change.execute("ALTER TABLE HIHOOI$SCHEMA ADD NOTE BLOB");
  change.commit();
}

}  // namespace hihooi::engines::firebird
