#include "engines/firebird/own_objects.hpp"

#include <fmt/format.h>

#include <ranges>

#include "buffer/bytes.hpp"
#include "engines/findings.hpp"
#include "engines/firebird/own_definitions.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr std::int64_t format = 1;
constexpr std::int64_t firebird_3_structure = 12;

constexpr const char* present_query = R"(
SELECT name FROM (
  SELECT RDB$RELATION_NAME FROM RDB$RELATIONS
  UNION ALL SELECT RDB$GENERATOR_NAME FROM RDB$GENERATORS
  UNION ALL SELECT RDB$EXCEPTION_NAME FROM RDB$EXCEPTIONS
  UNION ALL SELECT RDB$PROCEDURE_NAME FROM RDB$PROCEDURES
  UNION ALL SELECT RDB$TRIGGER_NAME FROM RDB$TRIGGERS
) objects (name) WHERE name STARTING WITH 'HIHOOI$')";

std::set<std::string> present_objects(transaction& within) {
  std::set<std::string> names;
  for (const row& entry : within.query(present_query)) names.insert(unpadded(entry[0]));
  return names;
}

std::optional<own_state> read_row(transaction& within) {
  const std::int64_t found = within.integer("SELECT FORMAT FROM HIHOOI$STATE");
  if (found == 0) return std::nullopt;
  if (found > format) {
    throw buffer::newer_format(
        fmt::format("a newer hihooi has used \"{}\"", within.database().name()),
        fmt::format("Its format is {}, and this release reads up to {}.", found, format),
        "Use the newer release.");
  }
  const row entry = within
                        .query(
                            "SELECT CLUSTER_ID, DUTY, STANDING, HISTORY, LEADER, APPLIED, "
                            "INCARNATION, CREATED_AT, CAPTURER FROM HIHOOI$STATE")
                        .at(0);
  own_state state{.cluster_id = entry[0].bytes,
                  .serves_as = integer_of<duty>(entry[1]),
                  .part = integer_of<standing>(entry[2]),
                  .position = {integer_of<history_id>(entry[3]), integer_of<epoch>(entry[4]),
                               integer_of<tsid>(entry[5])},
                  .created_at = entry[7].bytes,
                  .capturer = integer_of(entry[8])};
  if (!is_null(entry[6])) state.claimed_by = integer_of<incarnation>(entry[6]);
  return state;
}

schema read_description(transaction& within, const char* column) {
  const std::vector<row> rows = within.query(fmt::format("SELECT {} FROM HIHOOI$SCHEMA", column));
  return is_null(rows.at(0).at(0)) ? schema{} : decode_schema(rows[0][0].bytes);
}

void write_description(transaction& within, const char* column, const schema& described) {
  within.query(fmt::format("UPDATE HIHOOI$SCHEMA SET {} = ?", column),
               {{buffer::value_kind::blob, encode(described)}});
}

}  // namespace

bool has_state_table(transaction& within) {
  return within.integer("SELECT 1 FROM RDB$RELATIONS WHERE RDB$RELATION_NAME = 'HIHOOI$STATE'") !=
         0;
}

std::optional<own_state> read_state(transaction& within) {
  return has_state_table(within) ? read_row(within) : std::nullopt;
}

std::optional<own_state> read_state(connection& database) {
  transaction reading{database, read_latest};
  return read_state(reading);
}

own_state lock_state(transaction& within) {
  // Unlike an UPDATE, this starts again when it has waited for another writer.
  within.query("SELECT FORMAT FROM HIHOOI$STATE WITH LOCK");
  return read_row(within).value();
}

void write_state(transaction& within, const own_state& state) {
  within.query(
      "UPDATE HIHOOI$STATE SET CLUSTER_ID = ?, DUTY = ?, STANDING = ?, HISTORY = ?, LEADER = ?, "
      "APPLIED = ?, INCARNATION = ?, CREATED_AT = ?, CAPTURER = ?",
      {text_value(state.cluster_id), integer_value(state.serves_as), integer_value(state.part),
       integer_value(state.position.history), integer_value(state.position.leader),
       integer_value(state.position.applied),
       state.claimed_by ? integer_value(*state.claimed_by) : buffer::value{},
       text_value(state.created_at), integer_value(state.capturer)});
}

void install(connection& database, const own_state& first) {
  transaction definition{database};
  const std::set<std::string> present = present_objects(definition);
  for (const own_definition& object : own_definitions()) {
    if (present.contains(object.name)) continue;
    definition.execute(fmt::format("CREATE {} {} {}", object.kind, object.name, object.body));
    for (const std::string& sql : object.further) definition.execute(sql);
  }
  definition.commit();

  transaction filling{database};
  if (read_row(filling)) return;
  filling.query("INSERT INTO HIHOOI$STATE (FORMAT) VALUES (?)", {integer_value(format)});
  filling.execute("INSERT INTO HIHOOI$SCHEMA DEFAULT VALUES");
  filling.execute("INSERT INTO HIHOOI$COMMITS (PLACE, TXN) VALUES (0, 0)");
  write_state(filling, first);
  filling.commit();
}

// The trigger on commit runs once more as it goes, so what it calls goes in a later transaction.
void uninstall(connection& database, std::optional<std::chrono::seconds> patience) {
  for (const bool takes_triggers : {true, false}) {
    transaction removal{database, {.patience = patience}};
    const std::set<std::string> present = present_objects(removal);
    for (const own_definition& object : std::views::reverse(own_definitions())) {
      if (!present.contains(object.name) || (takes_triggers && object.kind != "TRIGGER")) continue;
      removal.execute(fmt::format("DROP {} {}", object.kind, object.name));
    }
    removal.commit();
  }
}

schema read_published(transaction& within) {
  return read_description(within, "PUBLISHED");
}

void write_published(transaction& within, const schema& published) {
  write_description(within, "PUBLISHED", published);
}

schema read_held(transaction& within) {
  return read_description(within, "HELD");
}

void write_held(transaction& within, const schema& held) {
  write_description(within, "HELD", held);
}

void set_closed(connection& database, bool is_closed) {
  transaction change{database};
  change.query(
      "SELECT GEN_ID(HIHOOI$CLOSED, CAST(? AS BIGINT) - GEN_ID(HIHOOI$CLOSED, 0)) "
      "FROM RDB$DATABASE",
      {integer_value(is_closed)});
  change.commit();
}

void raise_revision(transaction& within) {
  within.query("SELECT GEN_ID(HIHOOI$REVISION, 1) FROM RDB$DATABASE");
}

void settle_revision(transaction& within) {
  within.query("UPDATE HIHOOI$STATE SET REVISION = GEN_ID(HIHOOI$REVISION, 1)");
}

void check_settings(connection& database) {
  std::vector<failure> faults;
  const auto require = [&](bool holds, const char* otherwise, const char* hint) {
    if (!holds) faults.emplace_back(fmt::format("\"{}\" {}", database.name(), otherwise), "", hint);
  };
  require(database.info(isc_info_ods_version) == firebird_3_structure,
          "is not a database of Firebird 3", "Restore a backup of it with Firebird 3's gbak.");
  require(database.info(isc_info_db_sql_dialect) == SQL_DIALECT_V6, "is not in SQL dialect 3",
          "Move its data to a database in dialect 3.");
  require(database.info(isc_info_db_read_only) == 0, "is read-only", "Run: gfix -mode read_write");
  require(database.info(isc_info_forced_writes) != 0,
          "has forced writes off, so a crash could damage it", "Run: gfix -write sync");
  transaction reading{database, read_latest};
  require(reading.integer(is_administrator_query) != 0, "does not belong to the user in its url",
          "Log in as SYSDBA, or as its owner.");
  refuse_for(std::move(faults));
}

void require_no_other_program(connection& database) {
  transaction reading{database, read_snapshot};
  const std::vector<row> others = reading.query(R"(
SELECT FIRST 1 MON$USER, MON$REMOTE_PROCESS FROM MON$ATTACHMENTS
WHERE MON$SYSTEM_FLAG = 0 AND COALESCE(MON$REMOTE_PROCESS, '') NOT LIKE '%hihooi'
  AND MON$REMOTE_PROCESS IS DISTINCT FROM
    (SELECT MON$REMOTE_PROCESS FROM MON$ATTACHMENTS WHERE MON$ATTACHMENT_ID = CURRENT_CONNECTION))");
  if (others.empty()) return;
  throw failure(fmt::format("capture cannot begin while others use \"{}\"", database.name()),
                fmt::format("The user {} is connected, with \"{}\".", unpadded(others[0][0]),
                            others[0][1].bytes),
                "Close that connection. It may come back once hihooi serves.");
}

void end_other_connections(connection& database) {
  transaction ending{database};
  ending.execute(
      "DELETE FROM MON$ATTACHMENTS "
      "WHERE MON$ATTACHMENT_ID <> CURRENT_CONNECTION AND MON$SYSTEM_FLAG = 0");
  ending.commit();
}

}  // namespace hihooi::engines::firebird
