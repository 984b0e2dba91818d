// Character sets, collations, domains, generators, exceptions and roles.
#include <fmt/format.h>

#include "engines/firebird/schema/reader.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr const char* collations_query = R"(
SELECT l.RDB$COLLATION_NAME, c.RDB$CHARACTER_SET_NAME,
  COALESCE(l.RDB$BASE_COLLATION_NAME, l.RDB$COLLATION_NAME), l.RDB$COLLATION_ATTRIBUTES,
  l.RDB$SPECIFIC_ATTRIBUTES
FROM RDB$COLLATIONS l JOIN RDB$CHARACTER_SETS c USING (RDB$CHARACTER_SET_ID)
WHERE COALESCE(l.RDB$SYSTEM_FLAG, 0) = 0 ORDER BY 1)";

constexpr const char* default_collations_query = R"(
SELECT RDB$CHARACTER_SET_NAME, RDB$DEFAULT_COLLATE_NAME FROM RDB$CHARACTER_SETS
WHERE RDB$DEFAULT_COLLATE_NAME <> RDB$CHARACTER_SET_NAME ORDER BY 1)";

constexpr const char* generators_query = R"(
SELECT RDB$GENERATOR_NAME, COALESCE(RDB$INITIAL_VALUE, 0), RDB$GENERATOR_INCREMENT,
  RDB$GENERATOR_ID
FROM RDB$GENERATORS
WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0 AND RDB$GENERATOR_NAME NOT STARTING WITH 'HIHOOI$'
ORDER BY 1)";

constexpr const char* exceptions_query = R"(
SELECT RDB$EXCEPTION_NAME, CAST(RDB$MESSAGE AS VARCHAR(1023) CHARACTER SET OCTETS)
FROM RDB$EXCEPTIONS WHERE RDB$EXCEPTION_NAME NOT STARTING WITH 'HIHOOI$' ORDER BY 1)";

/// `options` are those of both CREATE and ALTER.
void add_plain(schema_reading& reading, std::string_view noun, std::string_view word,
               const buffer::value& stored_name, const std::string& options, bool can_alter) {
  const std::string name = quote_name(unpadded(stored_name));
  reading.add({.name = fmt::format("the {} {}", noun, name),
               .create = {fmt::format("CREATE {} {} {}", word, name, options)},
               .drop = fmt::format("DROP {} {}", word, name),
               .alter = can_alter ? fmt::format("ALTER {} {} {}", word, name, options) : ""});
}

void add_character_sets(schema_reading& reading) {
  const std::string charset = unpadded(
      reading.within.query("SELECT COALESCE(RDB$CHARACTER_SET_NAME, 'NONE') FROM RDB$DATABASE")
          .at(0)
          .at(0));
  reading.add({.name = "the default character set",
               .create = {"ALTER DATABASE SET DEFAULT CHARACTER SET " + charset}});
  for (const row& entry : reading.within.query(collations_query)) {
    const std::int64_t traits = integer_of(entry[3]);
    add_plain(reading, "collation", "COLLATION", entry[0],
              fmt::format("FOR {} FROM EXTERNAL ({}) {} CASE {}SENSITIVE ACCENT {}SENSITIVE {}",
                          unpadded(entry[1]), quote_text(unpadded(entry[2])),
                          (traits & 1) != 0 ? "PAD SPACE" : "NO PAD", (traits & 2) != 0 ? "IN" : "",
                          (traits & 4) != 0 ? "IN" : "",
                          entry[4].bytes.empty() ? "" : quote_text(entry[4].bytes)),
              false);
  }
  for (const row& entry : reading.within.query(default_collations_query)) {
    const std::string name = unpadded(entry[0]);
    const std::string change = fmt::format("ALTER CHARACTER SET {} SET DEFAULT COLLATION ", name);
    const std::string setting = change + quote_name(unpadded(entry[1]));
    reading.add({.name = "the default collation of " + name,
                 .create = {setting},
                 .drop = change + name,
                 .alter = setting});
  }
}

/// Its restrictions are added after a seed's rows, which may be older than they are.
void add_domain(schema_reading& reading, const std::string& name, const field& domain) {
  const std::string change = "ALTER DOMAIN " + name;
  const std::string collation = collate_clause(reading.fields.collation(domain));
  // ALTER cannot change a collation, so a domain with another one is another object.
  reading.add({.name = "the domain " + name + collation,
               .create = {fmt::format("CREATE DOMAIN {} {}{}", name, domain.type, collation)},
               .drop = "DROP DOMAIN " + name,
               .alter = fmt::format("{} TYPE {}", change, domain.type)});
  const auto add_clause = [&](const char* noun, const std::string& set, const char* unset) {
    reading.add({.name = fmt::format("the {} of the domain {}", noun, name),
                 .when = stage::restrictions,
                 .create = {fmt::format("{} {}", change, set)},
                 .drop = fmt::format("{} DROP {}", change, unset)});
  };
  if (domain.is_not_null) add_clause("NOT NULL", "SET NOT NULL", "NOT NULL");
  if (!domain.check_clause.empty()) add_clause("check", "ADD " + domain.check_clause, "CONSTRAINT");
  if (!domain.default_clause.empty()) {
    add_clause("default", "SET " + domain.default_clause, "DEFAULT");
  }
}

}  // namespace

void add_foundations(schema_reading& reading) {
  add_character_sets(reading);
  for (const auto& [name, item] : reading.fields.all()) {
    if (!item.is_domain) continue;
    if (item.is_array) {
      reading.result.omissions.push_back("the array domain " + quote_name(name));
    } else {
      add_domain(reading, quote_name(name), item);
    }
  }
  for (const row& entry : reading.within.query(generators_query)) {
    // With its number, one that is made anew is a change of schema, and capture looks it up again.
    add_plain(reading, "sequence", "SEQUENCE", entry[0],
              fmt::format("/* {} */ START WITH {} INCREMENT BY {}", entry[3].bytes, entry[1].bytes,
                          entry[2].bytes),
              false);
    reading.result.objects.back().alter =
        fmt::format("ALTER SEQUENCE {} RESTART WITH {} INCREMENT BY {}",
                    quote_name(unpadded(entry[0])), entry[1].bytes, entry[2].bytes);
  }
  for (const row& entry : reading.within.query(exceptions_query)) {
    add_plain(reading, "exception", "EXCEPTION", entry[0], "_NONE " + quote_text(entry[1].bytes),
              true);
  }
  for (const row& entry : reading.within.query("SELECT RDB$ROLE_NAME FROM RDB$ROLES WHERE "
                                               "COALESCE(RDB$SYSTEM_FLAG, 0) = 0 ORDER BY 1")) {
    add_plain(reading, "role", "ROLE", entry[0], "", false);
  }
}

}  // namespace hihooi::engines::firebird
