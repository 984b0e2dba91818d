#include "engines/mariadb/pinned_tables.hpp"

#include <fmt/format.h>

#include "engines/mariadb/binlog/binlog.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr int max_attempts = 20;

/// The GTID event of a schema change that has no rows does not say BEGIN.
bool logs_definition(const fields& event) {
  const std::string& type = event.at(2);
  const std::string& text = event.at(5);
  if (type == "Gtid") return text.starts_with("GTID");
  return type == "Rotate" ||
         (type == "Query" && (text.starts_with("use ") || text.starts_with("CREATE ")));
}

bool has_schema_changed(connection& lookups, const std::string& file, const std::string& offset) {
  return std::ranges::any_of(
      lookups.run(fmt::format("SHOW BINLOG EVENTS IN {} FROM {}", quote_text(file), offset)),
      logs_definition);
}

/// An ALTER that swaps a table's files hides it for a moment, before the binlog tells of that.
/// Such an ALTER is either still at that step, or the table is listed again.
bool may_lack_a_table(connection& lookups, const table_shapes& shapes) {
  if (!lookups.run("SELECT 1 FROM information_schema.processlist WHERE state LIKE 'rename%'")
           .empty()) {
    return true;
  }
  return std::ranges::any_of(
      ask_about_database(
          lookups, "SELECT table_name FROM information_schema.tables WHERE table_schema = {0}"),
      [&](const fields& row) { return !shapes.contains(row[0]); });
}

}  // namespace

pinned_tables::pinned_tables(const config::database_url& url, const std::stop_token& stop,
                             const schema_reader& read_schema)
    : server_(url, stop) {
  server_.run("SET tx_isolation = 'REPEATABLE-READ', character_set_results = binary");
  own_connection lookups{url, stop};
  for (int attempt = 1; !try_to_begin(lookups, read_schema); ++attempt) {
    if (attempt == max_attempts) {
      throw failure(fmt::format("the schema of {} keeps changing", server_.place()), {},
                    "Try again when the schema changes have ended.");
    }
  }
}

bool pinned_tables::try_to_begin(own_connection& lookups, const schema_reader& read_schema) {
  server_.run("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY");
  if (!read_schema) {
    lock_tables(lookups);
    return true;
  }
  const std::vector<fields> place = server_.run("SHOW STATUS LIKE 'binlog_snapshot_%'");
  const std::string& file = place.at(0).at(1);
  const std::string& offset = place.at(1).at(1);
  try {
    lock_tables(lookups);
    read_schema(lookups, shapes_);
    if (may_lack_a_table(lookups, shapes_) || has_schema_changed(lookups, file, offset))
      return false;
    const server_state state = read_primary_state(server_);
    position_ = log_place::in_file(file, offset).position(state.shift);
    cluster_id_ = state.cluster_id;
    return true;
  } catch (const server_error&) {
    if (has_schema_changed(lookups, file, offset)) return false;
    throw;
  }
}

void pinned_tables::lock_tables(connection& lookups) {
  shapes_ = load_shapes(lookups);
  for (const auto& [name, shape] : shapes_) {
    if (shape.what == table_shape::kind::view || !shape.unheld.empty()) continue;
    server_.run(fmt::format("SELECT 1 FROM {}.{} LIMIT 0", quote_name(server_.database()),
                            quote_name(name)));
  }
}

}  // namespace hihooi::engines::mariadb
