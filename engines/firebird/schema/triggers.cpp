#include <fmt/format.h>

#include <array>

#include "engines/firebird/schema/reader.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr const char* triggers_query = R"(
SELECT RDB$TRIGGER_NAME, RDB$RELATION_NAME, RDB$TRIGGER_TYPE, RDB$TRIGGER_SEQUENCE,
  RDB$TRIGGER_INACTIVE, RDB$TRIGGER_SOURCE, RDB$ENGINE_NAME
FROM RDB$TRIGGERS t
WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0 AND RDB$TRIGGER_NAME NOT STARTING WITH 'HIHOOI$'
ORDER BY 1)";

// The bits of RDB$TRIGGER_TYPE that tell the three families apart.
constexpr std::uint64_t database_family = 1U << 13U;
constexpr std::uint64_t ddl_family = 1U << 14U;

/// One less than the type has a bit for AFTER, and then two bits for each operation.
std::string row_event(std::uint64_t type) {
  static constexpr std::array operations{"", "INSERT", "UPDATE", "DELETE"};
  std::vector<std::string_view> events;
  for (std::uint64_t rest = (type + 1) >> 1U; rest != 0; rest >>= 2U) {
    events.emplace_back(operations.at(rest & 3U));
  }
  return fmt::format("{} {}", type % 2 == 1 ? "BEFORE" : "AFTER", fmt::join(events, " OR "));
}

std::string database_event(std::uint64_t type) {
  static constexpr std::array events{"CONNECT", "DISCONNECT", "TRANSACTION START",
                                     "TRANSACTION COMMIT", "TRANSACTION ROLLBACK"};
  return fmt::format("ON {}", events.at(type - database_family));
}

/// The type has a bit for AFTER, and then one for each statement.
std::string ddl_event(std::uint64_t type) {
  struct subject {
    const char* name;
    unsigned first_bit;
    std::string_view verbs;  ///< The initials of those that it has.
  };
  static constexpr std::array<subject, 16> subjects{{{"TABLE", 1, "CAD"},
                                                     {"PROCEDURE", 4, "CAD"},
                                                     {"FUNCTION", 7, "CAD"},
                                                     {"TRIGGER", 10, "CAD"},
                                                     {"EXCEPTION", 16, "CAD"},
                                                     {"VIEW", 19, "CAD"},
                                                     {"DOMAIN", 22, "CAD"},
                                                     {"ROLE", 25, "CAD"},
                                                     {"INDEX", 28, "CAD"},
                                                     {"SEQUENCE", 31, "CAD"},
                                                     {"USER", 34, "CAD"},
                                                     {"COLLATION", 37, "CD"},
                                                     {"CHARACTER SET", 39, "A"},
                                                     {"PACKAGE", 40, "CAD"},
                                                     {"PACKAGE BODY", 43, "CD"},
                                                     {"MAPPING", 45, "CAD"}}};
  const char* moment = type % 2 == 0 ? "BEFORE" : "AFTER";
  if (type >> 62U != 0) return fmt::format("{} ANY DDL STATEMENT", moment);
  std::vector<std::string> events;
  for (const subject& item : subjects) {
    for (std::size_t i = 0; i < item.verbs.size(); ++i) {
      if ((type >> (item.first_bit + i) & 1U) == 0) continue;
      const char verb = item.verbs[i];
      events.push_back(fmt::format("{} {}",
                                   verb == 'C'   ? "CREATE"
                                   : verb == 'A' ? "ALTER"
                                                 : "DROP",
                                   item.name));
    }
  }
  return fmt::format("{} {}", moment, fmt::join(events, " OR "));
}

std::string event_of(std::uint64_t type) {
  if ((type & ddl_family) != 0) return ddl_event(type);
  return (type & database_family) != 0 ? database_event(type) : row_event(type);
}

}  // namespace

void add_triggers(schema_reading& reading) {
  for (const row& entry : reading.within.query(triggers_query)) {
    const std::string name = quote_name(unpadded(entry[0]));
    const std::string table = unpadded(entry[1]);
    if (!table.empty() && !reading.is_held(table)) continue;
    if (entry[5].bytes.empty() || !is_null(entry[6])) {
      reading.result.omissions.push_back(fmt::format("the trigger {} (no source text)", name));
      continue;
    }
    reading.add({.name = "the trigger " + name,
                 .when = stage::behavior,
                 .create = {fmt::format("CREATE TRIGGER {} {} {} {} POSITION {} {}", name,
                                        table.empty() ? "" : "FOR " + quote_name(table),
                                        integer_of(entry[4]) != 0 ? "INACTIVE" : "ACTIVE",
                                        event_of(integer_of<std::uint64_t>(entry[2])),
                                        integer_of(entry[3]), entry[5].bytes)},
                 .drop = "DROP TRIGGER " + name,
                 .where = presence::primary,
                 .is_optional = true});
  }
}

}  // namespace hihooi::engines::firebird
