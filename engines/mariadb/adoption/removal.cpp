#include "engines/mariadb/adoption/removal.hpp"

#include <fmt/format.h>

namespace hihooi::engines::mariadb {
namespace {

constexpr const char* own_procedures = R"(
  SELECT routine_name FROM information_schema.routines WHERE routine_schema = 'hihooi'
    AND routine_name IN ('mark', 'takes_writes', 'find_incarnation'))";

constexpr const char* is_left_empty = R"(
  SELECT 1 FROM information_schema.schemata WHERE schema_name = 'hihooi'
    AND NOT EXISTS (SELECT 1 FROM information_schema.tables WHERE table_schema = 'hihooi')
    AND NOT EXISTS (SELECT 1 FROM information_schema.routines WHERE routine_schema = 'hihooi')
    AND NOT EXISTS (SELECT 1 FROM information_schema.events WHERE event_schema = 'hihooi'))";

/// The column tells ours from another of that name.
bool has_table(connection& server, std::string_view table, std::string_view column) {
  const std::string query = fmt::format(
      "SELECT 1 FROM information_schema.columns WHERE table_schema = 'hihooi' "
      "AND table_name = '{}' AND column_name = '{}'",
      table, column);
  return !server.run(query).empty();
}

/// Those rights would outlast the procedures.
void revoke_from_public(connection& server) {
  for (const fields& granted : server.run(
           "SELECT routine_name FROM mysql.procs_priv WHERE db = 'hihooi' AND user = 'PUBLIC' "
           "AND routine_name IN ('mark', 'takes_writes', 'find_incarnation')")) {
    server.run(fmt::format("REVOKE EXECUTE ON PROCEDURE hihooi.{} FROM PUBLIC", granted[0]));
  }
}

}  // namespace

std::vector<std::string> drop_own_objects(connection& server) {
  std::vector<std::string> removed;
  revoke_from_public(server);
  for (const fields& procedure : server.run(own_procedures)) {
    server.run("DROP PROCEDURE hihooi." + procedure[0]);
    removed.push_back(
        fmt::format("the procedure hihooi.{}, and the right to call it", procedure[0]));
  }
  if (has_table(server, "state", "cluster_id")) {
    for (const char* table : {"token", "incarnation", "omission", "holdings", "state"}) {
      server.run(fmt::format("DROP TABLE IF EXISTS hihooi.{}", table));
    }
    removed.emplace_back("the tables in the database hihooi");
  }
  // From its time as a mixed replica. Other databases of the server may still have notes there.
  if (has_table(server, "note", "home") &&
      server.run("SELECT 1 FROM hihooi.note LIMIT 1").empty()) {
    server.run("DROP TABLE hihooi.note");
  }
  if (!server.run(is_left_empty).empty()) {
    server.run("DROP DATABASE hihooi");
    removed.emplace_back("the database hihooi");
  }
  return removed;
}

}  // namespace hihooi::engines::mariadb
