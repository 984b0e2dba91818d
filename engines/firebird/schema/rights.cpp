// Grants, ownership and comments.
#include <fmt/format.h>

#include "engines/firebird/schema/reader.hpp"

namespace hihooi::engines::firebird {
namespace {

/// Firebird's numbers for the kinds of object.
enum object_kind {
  table_kind = 0,
  trigger_kind = 2,
  role_kind = 13,
  first_class_kind = 20,  ///< From here on, a right is to DDL on a whole class of objects.
};

/// The owner's rights are rows like any other. hihooi's own login owns all that it creates.
constexpr const char* grants_query = R"(
SELECT RDB$OBJECT_TYPE, RDB$RELATION_NAME, RDB$PRIVILEGE, RDB$FIELD_NAME, RDB$USER_TYPE, RDB$USER,
  MAX(RDB$GRANT_OPTION)
FROM RDB$USER_PRIVILEGES
WHERE RDB$USER NOT IN ('SYSDBA', CURRENT_USER) AND RDB$USER NOT STARTING WITH 'HIHOOI$'
  AND RDB$RELATION_NAME NOT STARTING WITH 'HIHOOI$'
  AND (RDB$RELATION_NAME NOT STARTING WITH 'RDB$' OR RDB$OBJECT_TYPE = 13)
  AND RDB$OBJECT_TYPE NOT IN (9, 11, 16, 17)
GROUP BY 1, 2, 3, 4, 5, 6)";

constexpr const char* owners_query = R"(
SELECT DISTINCT name FROM (
  SELECT RDB$OWNER_NAME FROM RDB$RELATIONS WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0
  UNION ALL SELECT RDB$OWNER_NAME FROM RDB$PROCEDURES
  UNION ALL SELECT RDB$OWNER_NAME FROM RDB$FUNCTIONS
  UNION ALL SELECT RDB$OWNER_NAME FROM RDB$GENERATORS WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0
  UNION ALL SELECT RDB$OWNER_NAME FROM RDB$ROLES WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0
) owners (name) WHERE name NOT IN ('SYSDBA', CURRENT_USER))";

constexpr const char* comments_query = R"(
SELECT * FROM (
  SELECT IIF(RDB$VIEW_BLR IS NULL, 'TABLE', 'VIEW'), RDB$RELATION_NAME, NULL, RDB$DESCRIPTION
    FROM RDB$RELATIONS
  UNION ALL SELECT 'COLUMN', RDB$RELATION_NAME, RDB$FIELD_NAME, RDB$DESCRIPTION
    FROM RDB$RELATION_FIELDS
  UNION ALL SELECT 'DOMAIN', RDB$FIELD_NAME, NULL, RDB$DESCRIPTION FROM RDB$FIELDS
  UNION ALL SELECT 'INDEX', RDB$INDEX_NAME, NULL, RDB$DESCRIPTION FROM RDB$INDICES
  UNION ALL SELECT 'TRIGGER', RDB$TRIGGER_NAME, NULL, RDB$DESCRIPTION FROM RDB$TRIGGERS
  UNION ALL SELECT 'EXCEPTION', RDB$EXCEPTION_NAME, NULL, RDB$DESCRIPTION FROM RDB$EXCEPTIONS
  UNION ALL SELECT 'PACKAGE', RDB$PACKAGE_NAME, NULL, RDB$DESCRIPTION FROM RDB$PACKAGES
  UNION ALL SELECT 'ROLE', RDB$ROLE_NAME, NULL, RDB$DESCRIPTION FROM RDB$ROLES
  UNION ALL SELECT 'SEQUENCE', RDB$GENERATOR_NAME, NULL, RDB$DESCRIPTION FROM RDB$GENERATORS
    WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0
  UNION ALL SELECT 'PROCEDURE', RDB$PROCEDURE_NAME, NULL, RDB$DESCRIPTION FROM RDB$PROCEDURES
    WHERE RDB$PACKAGE_NAME IS NULL
  UNION ALL SELECT 'FUNCTION', RDB$FUNCTION_NAME, NULL, RDB$DESCRIPTION FROM RDB$FUNCTIONS
    WHERE RDB$PACKAGE_NAME IS NULL
) comments (kind, name, member, text) WHERE text IS NOT NULL ORDER BY 1, 2, 3)";

/// Empty for a kind that no statement can name.
std::string word_for(std::int64_t kind) {
  static const std::map<std::int64_t, const char*> words{
      {0, "TABLE"},     {1, "VIEW"},           {2, "TRIGGER"},    {5, "PROCEDURE"},
      {7, "EXCEPTION"}, {8, "USER"},           {12, "GROUP"},     {13, "ROLE"},
      {14, "SEQUENCE"}, {15, "FUNCTION"},      {18, "PACKAGE"},   {20, "DATABASE"},
      {21, "TABLE"},    {22, "VIEW"},          {23, "PROCEDURE"}, {24, "FUNCTION"},
      {25, "PACKAGE"},  {26, "SEQUENCE"},      {27, "DOMAIN"},    {28, "EXCEPTION"},
      {29, "ROLE"},     {30, "CHARACTER SET"}, {31, "COLLATION"}, {32, "FILTER"}};
  const auto found = words.find(kind);
  return found == words.end() ? "" : found->second;
}

/// What stands between GRANT and TO.
std::string right_of(const row& entry) {
  static const std::map<std::string, std::string> verbs{
      {"S", "SELECT"},  {"I", "INSERT"}, {"U", "UPDATE"}, {"D", "DELETE"}, {"R", "REFERENCES"},
      {"X", "EXECUTE"}, {"G", "USAGE"},  {"C", "CREATE"}, {"L", "ALTER"},  {"O", "DROP"}};
  const std::int64_t kind = integer_of(entry[0]);
  std::string object = quote_name(unpadded(entry[1]));
  if (kind == role_kind) return object;
  const std::string& verb = verbs.at(unpadded(entry[2]));
  if (kind >= first_class_kind) {
    const bool says_any = kind != first_class_kind && verb != "CREATE";
    return fmt::format("{}{} {}", verb, says_any ? " ANY" : "", word_for(kind));
  }
  return fmt::format("{}{} ON {} {}", verb,
                     is_null(entry[3]) ? "" : " (" + quote_name(unpadded(entry[3])) + ')',
                     kind <= 1 ? "TABLE" : word_for(kind), object);
}

}  // namespace

void add_rights(schema_reading& reading) {
  for (const row& entry : reading.within.query(grants_query)) {
    const std::int64_t kind = integer_of(entry[0]);
    if (kind <= 1 && !reading.is_held(unpadded(entry[1]))) continue;
    const std::string right = right_of(entry);
    const std::string user = unpadded(entry[5]);
    const std::string holder =
        user == "PUBLIC" ? user : word_for(integer_of(entry[4])) + ' ' + quote_name(user);
    const char* option = kind == role_kind ? " WITH ADMIN OPTION" : " WITH GRANT OPTION";
    reading.add(
        {.name = fmt::format("the grant of {} to {}", right, holder),
         .when = stage::rights,
         .create = {fmt::format("GRANT {} TO {}{}", right, holder,
                                integer_of(entry[6]) != 0 ? option : "")},
         .drop = fmt::format("REVOKE {} FROM {}", right, holder),
         .table = kind == table_kind && !is_null(entry[3]) ? unpadded(entry[1]) : "",
         .where = integer_of(entry[4]) == trigger_kind ? presence::primary : presence::everywhere,
         .is_optional = true});
  }
  for (const row& entry : reading.within.query(owners_query)) {
    reading.result.omissions.push_back(
        fmt::format("the right of {} to alter and drop its objects", unpadded(entry[0])));
  }
}

void add_comments(schema_reading& reading) {
  for (const row& entry : reading.within.query(comments_query)) {
    const std::string kind = unpadded(entry[0]);
    const bool is_of_relation = kind == "TABLE" || kind == "VIEW" || kind == "COLUMN";
    if (is_of_relation && !reading.is_held(unpadded(entry[1]))) continue;
    const std::string subject =
        fmt::format("{} {}{}", kind, quote_name(unpadded(entry[1])),
                    is_null(entry[2]) ? "" : '.' + quote_name(unpadded(entry[2])));
    reading.add(
        {.name = "the comment on " + subject,
         .when = stage::rights,
         .create = {fmt::format("COMMENT ON {} IS {}", subject, quote_text(entry[3].bytes))},
         .where = presence::primary,
         .is_optional = true});
  }
}

}  // namespace hihooi::engines::firebird
