#include "engines/mariadb/own_tables.hpp"

#include <mysqld_error.h>

#include <fmt/format.h>

#include <array>

#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr std::uint64_t format = 1;

constexpr std::array installation{
    "CREATE DATABASE IF NOT EXISTS hihooi CHARACTER SET utf8mb4",
    R"(CREATE TABLE IF NOT EXISTS hihooi.state (
         format int PRIMARY KEY, replicated text, cluster_id text, is_primary boolean,
         history bigint unsigned, leader bigint unsigned, applied bigint unsigned,
         is_altering boolean, standing int, start bigint unsigned, shift bigint unsigned,
         log_file bigint unsigned, log_created bigint unsigned, closed_at text) ENGINE = InnoDB)",
    "CREATE TABLE IF NOT EXISTS hihooi.token (id bigint unsigned PRIMARY KEY) ENGINE = InnoDB",
    "CREATE TABLE IF NOT EXISTS hihooi.incarnation (id bigint unsigned) ENGINE = MEMORY",
    "CREATE TABLE IF NOT EXISTS hihooi.omission (what text) ENGINE = InnoDB",
    R"(CREATE PROCEDURE IF NOT EXISTS hihooi.mark(given bigint unsigned) SQL SECURITY DEFINER
       BEGIN
         INSERT INTO hihooi.token VALUES (given);
         DELETE FROM hihooi.token WHERE id = given;
       END)",
    R"(CREATE PROCEDURE IF NOT EXISTS hihooi.takes_writes() SQL SECURITY DEFINER
       SELECT count(*) = 0 FROM hihooi.state WHERE NOT is_primary OR standing > 1)",
    R"(CREATE PROCEDURE IF NOT EXISTS hihooi.find_incarnation() SQL SECURITY DEFINER
       SELECT max(id) FROM hihooi.incarnation)",
    "GRANT EXECUTE ON PROCEDURE hihooi.mark TO PUBLIC",
    "GRANT EXECUTE ON PROCEDURE hihooi.takes_writes TO PUBLIC",
    "GRANT EXECUTE ON PROCEDURE hihooi.find_incarnation TO PUBLIC",
};

}  // namespace

std::optional<server_state> read_state(connection& server) {
  std::vector<fields> rows;
  try {
    rows = server.run("SELECT * FROM hihooi.state");
  } catch (const server_error& error) {
    if (error.code() != ER_NO_SUCH_TABLE) throw;
  }
  if (rows.empty()) return std::nullopt;
  const fields& row = rows.back();
  const auto at = [&](std::size_t column) { return number_in(row.at(column)); };
  if (at(0) > format) {
    throw failure(fmt::format("a newer hihooi has used {}", server.place()),
                  fmt::format("Its tables have format {}, and this hihooi reads up to format {}.",
                              at(0), format),
                  "Run the newer hihooi.");
  }
  if (row.at(1) != server.database()) {
    throw failure(fmt::format("the server of {} has a part in another cluster", server.place()),
                  fmt::format("hihooi replicates its database \"{}\".", row[1]),
                  "Give each database a server of its own, and the same name on all.");
  }
  return server_state{.cluster_id = row.at(2),
                      .is_primary = at(3) != 0,
                      .history = history_id{at(4)},
                      .leader = epoch{at(5)},
                      .applied = tsid{at(6)},
                      .is_altering = at(7) != 0,
                      .part = standing{at(8)},
                      .start = source_position{at(9)},
                      .shift = at(10),
                      .log_file = at(11),
                      .log_created = at(12),
                      .closed_at = row.at(13)};
}

server_state read_primary_state(connection& server) {
  const std::optional<server_state> state = read_state(server);
  if (state && state->is_primary) return *state;
  throw failure(fmt::format("hihooi has not made {} a primary", server.place()));
}

void install(connection& server) {
  for (const char* statement : installation) server.run(statement);
}

void write_state(connection& server, const server_state& state) {
  server.run(fmt::format(
      "REPLACE INTO hihooi.state VALUES ({}, {}, {}, {}, {}, {}, {}, {}, {}, {}, {}, {}, {}, {})",
      format, quote_text(server.database()), quote_text(state.cluster_id), state.is_primary,
      number(state.history), number(state.leader), number(state.applied), state.is_altering,
      number(state.part), number(state.start), state.shift, state.log_file, state.log_created,
      quote_text(state.closed_at)));
}

}  // namespace hihooi::engines::mariadb
