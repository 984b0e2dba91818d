// Procedures, functions and packages.
#include <fmt/format.h>

#include "engines/firebird/schema/reader.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

/// What a routine does until it has its body, or if that no longer compiles.
constexpr const char* failing_statement = "IF (CAST('it has no body here' AS INTEGER) = 0) THEN";

constexpr const char* procedures_query = R"(
SELECT RDB$PROCEDURE_NAME, RDB$PROCEDURE_SOURCE, RDB$ENGINE_NAME IS NOT NULL,
  RDB$PROCEDURE_TYPE = 1
FROM RDB$PROCEDURES
WHERE RDB$PACKAGE_NAME IS NULL AND RDB$PROCEDURE_NAME NOT STARTING WITH 'HIHOOI$' ORDER BY 1)";

constexpr const char* functions_query = R"(
SELECT RDB$FUNCTION_NAME, RDB$FUNCTION_SOURCE,
  RDB$ENGINE_NAME IS NOT NULL OR RDB$MODULE_NAME IS NOT NULL, RDB$DETERMINISTIC_FLAG = 1
FROM RDB$FUNCTIONS
WHERE RDB$PACKAGE_NAME IS NULL AND COALESCE(RDB$SYSTEM_FLAG, 0) = 0 ORDER BY 1)";

constexpr const char* procedure_parameters_query = R"(
SELECT RDB$PARAMETER_NAME, RDB$PARAMETER_TYPE = 1, RDB$FIELD_SOURCE, RDB$PARAMETER_MECHANISM,
  RDB$NULL_FLAG, RDB$COLLATION_ID, RDB$DEFAULT_SOURCE, RDB$RELATION_NAME
FROM RDB$PROCEDURE_PARAMETERS WHERE RDB$PACKAGE_NAME IS NULL AND RDB$PROCEDURE_NAME = ?
ORDER BY RDB$PARAMETER_NUMBER)";

constexpr const char* function_parameters_query = R"(
SELECT RDB$ARGUMENT_NAME, RDB$ARGUMENT_POSITION = 0, RDB$FIELD_SOURCE, RDB$ARGUMENT_MECHANISM,
  RDB$NULL_FLAG, RDB$COLLATION_ID, RDB$DEFAULT_SOURCE, RDB$RELATION_NAME
FROM RDB$FUNCTION_ARGUMENTS WHERE RDB$PACKAGE_NAME IS NULL AND RDB$FUNCTION_NAME = ?
ORDER BY RDB$ARGUMENT_POSITION)";

constexpr const char* packages_query = R"(
SELECT RDB$PACKAGE_NAME, RDB$PACKAGE_HEADER_SOURCE, RDB$PACKAGE_BODY_SOURCE
FROM RDB$PACKAGES ORDER BY 1)";

/// TYPE OF COLUMN becomes the type itself, so that a header depends on no view.
std::string declaration(const field_list& fields, const row& entry) {
  const field& type = fields.at(entry[2]);
  std::string text = is_null(entry[0]) ? "" : quote_name(unpadded(entry[0])) + ' ';
  const bool is_type_of = integer_of(entry[3]) == 1;
  text +=
      type.is_domain ? (is_type_of ? "TYPE OF " : "") + quote_name(unpadded(entry[2])) : type.type;
  if (integer_of(entry[4]) != 0) text += " NOT NULL";
  text += collate_clause(fields.collation(type, entry[5]));
  const bool has_own_field = !type.is_domain && is_null(entry[7]);
  const std::string& given =
      is_null(entry[6]) && has_own_field ? type.default_clause : entry[6].bytes;
  return given.empty() ? text : fmt::format("{} {}\n", text, given);
}

/// The declarations of its inputs and of its outputs, with commas.
std::pair<std::string, std::string> parameters_of(schema_reading& reading, const char* query,
                                                  const row& routine) {
  std::pair<std::string, std::string> lists;
  for (const row& entry : reading.within.query(query, {text_value(unpadded(routine[0]))})) {
    std::string& list = integer_of(entry[1]) != 0 ? lists.second : lists.first;
    list += (list.empty() ? "" : ", ") + declaration(reading.fields, entry);
  }
  return lists;
}

/// False, with a note, if it is external or its text was removed.
bool can_copy(schema_reading& reading, const char* noun, const row& routine) {
  if (integer_of(routine[2]) == 0 && !routine[1].bytes.empty()) return true;
  reading.result.omissions.push_back(
      fmt::format("the {} {} (no source text)", noun, quote_name(unpadded(routine[0]))));
  return false;
}

void add_routine(schema_reading& reading, const char* noun, const row& routine,
                 const std::string& signature, const char* ending) {
  const std::string word = wire::upper_case(noun);
  const std::string name = quote_name(unpadded(routine[0]));
  const std::string head = fmt::format("CREATE OR ALTER {} {} {} AS\n", word, name, signature);
  const std::string hollow = fmt::format("{}BEGIN {} {}; END", head, failing_statement, ending);
  reading.add({.name = fmt::format("the {} {}", noun, name),
               .when = stage::headers,
               .create = {hollow},
               .drop = fmt::format("DROP {} {}", word, name),
               .alter = hollow,
               .is_optional = true});
  reading.add({.name = fmt::format("the body of the {} {}", noun, name),
               .when = stage::bodies,
               .create = {head + routine[1].bytes},
               .drop = hollow,
               .alter = head + routine[1].bytes,
               .is_optional = true});
}

void add_package(schema_reading& reading, const row& entry) {
  const std::string name = quote_name(unpadded(entry[0]));
  const std::string header = fmt::format("CREATE OR ALTER PACKAGE {} AS\n{}", name, entry[1].bytes);
  reading.add({.name = "the package " + name,
               .when = stage::headers,
               .create = {header},
               .drop = "DROP PACKAGE " + name,
               .alter = header,
               .is_optional = true});
  if (is_null(entry[2])) return;
  const std::string body = fmt::format("RECREATE PACKAGE BODY {} AS\n{}", name, entry[2].bytes);
  // A new header undoes the body, which is therefore made again with it.
  reading.add({.name = "the body of the package " + name,
               .when = stage::bodies,
               .create = {fmt::format("/* {} */ {}", number(column_id_of(header)), body)},
               .drop = "DROP PACKAGE BODY " + name,
               .alter = body,
               .is_optional = true});
}

}  // namespace

void add_routines(schema_reading& reading) {
  for (const row& entry : reading.within.query(functions_query)) {
    if (!can_copy(reading, "function", entry)) continue;
    const auto [inputs, result] = parameters_of(reading, function_parameters_query, entry);
    add_routine(reading, "function", entry,
                fmt::format("({}) RETURNS {}{}", inputs, result,
                            integer_of(entry[3]) != 0 ? " DETERMINISTIC" : ""),
                "RETURN NULL");
  }
  for (const row& entry : reading.within.query(procedures_query)) {
    if (!can_copy(reading, "procedure", entry)) continue;
    const auto [inputs, outputs] = parameters_of(reading, procedure_parameters_query, entry);
    add_routine(reading, "procedure", entry,
                (inputs.empty() ? "" : '(' + inputs + ')') +
                    (outputs.empty() ? "" : " RETURNS (" + outputs + ')'),
                integer_of(entry[3]) != 0 && !outputs.empty() ? "SUSPEND" : "EXIT");
  }
  for (const row& entry : reading.within.query(packages_query)) add_package(reading, entry);
}

}  // namespace hihooi::engines::firebird
