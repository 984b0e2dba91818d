#include "engines/sqlite/own_tables.hpp"

#include <fmt/format.h>

#include <fstream>
#include <sstream>

#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::sqlite {
namespace {

using buffer::value_kind;

constexpr std::int64_t primary_format = 2;
constexpr std::int64_t replica_format = 1;
constexpr std::size_t standing_column = 5;
constexpr std::size_t read_limit_bytes = 4 * buffer::part_target_bytes;
constexpr std::uint64_t trim_threshold = 64;
constexpr std::uint64_t trim_limit = 2 * trim_threshold;

/// Unlike connection::has_table, it does not read through the schema.
bool has_own_table(connection& database, const char* table) {
  database.refresh_schema();
  return sqlite3_table_column_metadata(database.handle(), "main", table, nullptr, nullptr, nullptr,
                                       nullptr, nullptr, nullptr) == SQLITE_OK;
}

/// The table's one row, which starts with its format.
std::optional<row> read_record(connection& database, const char* table, std::int64_t newest) {
  if (!has_own_table(database, table)) return std::nullopt;
  std::vector<row> rows = database.run_cached(fmt::format("SELECT * FROM main.{}", table));
  if (rows.size() != 1 || rows[0][0].kind != value_kind::integer) {
    database.raise(SQLITE_CORRUPT, fmt::format("table {} is not as hihooi left it", table));
  }
  if (integer_of(rows[0][0]) > newest) {
    database.raise(SQLITE_ERROR, fmt::format("it has format {}, and this hihooi reads up to format "
                                             "{}; run the newer hihooi that wrote it",
                                             rows[0][0].bytes, newest));
  }
  return std::move(rows[0]);
}

/// Commits that were not synced are lost only when the machine stops, which changes this.
const std::string& boot_id() {
  static const std::string id = [] {
    std::string line;
    std::ifstream file{"/proc/sys/kernel/random/boot_id"};
    if (!std::getline(file, line)) throw failure("cannot read /proc/sys/kernel/random/boot_id");
    return line;
  }();
  return id;
}

captured entry_of(const row& values) {
  captured entry{.content = buffer::decode(values[3].bytes).content,
                 .last = values[1].kind != value_kind::null};
  if (!entry.last) return entry;
  entry.position = id_of<source_position>(values[0]);
  entry.commit_time_us = integer_of(values[1]);
  std::istringstream tokens{values[2].bytes};
  for (std::uint64_t token = 0; tokens >> token;) entry.tokens.push_back(commit_token{token});
  return entry;
}

}  // namespace

bool is_own_table(std::string_view name) {
  const std::string lower = wire::lower_case(name);
  return lower == "hihooi_log" || lower == "hihooi_primary" || lower == "hihooi_replica";
}

std::optional<primary_record> read_primary_record(connection& database) {
  const std::optional<row> found = read_record(database, "hihooi_primary", primary_format);
  if (!found) return std::nullopt;
  primary_record record{found->at(1).bytes, id_of<history_id>(found->at(2)),
                        id_of<source_position>(found->at(3)), id_of<epoch>(found->at(4))};
  if (found->size() > standing_column) record.part = id_of<standing>(found->at(standing_column));
  return record;
}

void check_standing(const connection& database, standing part) {
  engines::check_standing(database.file().native(), part);
}

bool takes_writes(connection& database) {
  const std::optional<primary_record> record = read_primary_record(database);
  if (!record) return !has_own_table(database, "hihooi_replica");
  return record->part == standing::leading || record->part == standing::promoted;
}

void create_primary_tables(connection& database) {
  database.run(
      "CREATE TABLE main.hihooi_primary (format INTEGER, cluster_id TEXT, history INTEGER, "
      "start INTEGER, leader INTEGER, standing INTEGER)");
  database.run(
      "CREATE TABLE main.hihooi_log (position INTEGER PRIMARY KEY, commit_time_us INTEGER, "
      "tokens TEXT, changes BLOB)");
}

void write_primary_record(connection& database, const primary_record& record) {
  if (database.run("PRAGMA main.table_info(hihooi_primary)").size() == standing_column) {
    database.run("ALTER TABLE main.hihooi_primary ADD standing INTEGER");
  }
  database.run("DELETE FROM main.hihooi_primary");
  database.run(
      "INSERT INTO main.hihooi_primary VALUES (?, ?, ?, ?, ?, ?)",
      {integer_value(primary_format), text_value(record.cluster_id), id_value(record.history),
       id_value(record.start), id_value(record.leader), id_value(record.part)});
}

void start_log_at(connection& database, source_position position) {
  append_to_log(database, {});
  database.run("UPDATE main.hihooi_log SET position = ?", {id_value(position)});
}

source_position append_to_log(connection& database, captured entry) {
  std::string tokens;
  for (const commit_token token : entry.tokens) tokens += fmt::format("{} ", number(token));
  row values{entry.last ? integer_value(entry.commit_time_us) : buffer::value{},
             text_value(tokens)};
  values.push_back({value_kind::blob, buffer::encode({.content = std::move(entry.content)}).bytes});
  const sqlite3_int64 clients_rowid = sqlite3_last_insert_rowid(database.handle());
  database.run_cached("INSERT INTO main.hihooi_log VALUES (NULL, ?, ?, ?)", values);
  const sqlite3_int64 position = sqlite3_last_insert_rowid(database.handle());
  sqlite3_set_last_insert_rowid(database.handle(), clients_rowid);
  return source_position{static_cast<std::uint64_t>(position)};
}

std::vector<captured> read_log(connection& database, source_position& position) {
  statement query{database, "SELECT * FROM main.hihooi_log WHERE position > ? ORDER BY position"};
  query.bind(0, id_value(position));
  std::vector<captured> entries;
  std::uint64_t reached = number(position);
  row values;
  for (std::size_t bytes = 0; bytes < read_limit_bytes && query.step();) {
    query.read(values);
    if (number(id_of<source_position>(values[0])) != ++reached) {
      database.raise(SQLITE_CORRUPT, "its change log has a gap");
    }
    bytes += values[3].bytes.size();
    entries.push_back(entry_of(values));
  }
  position = source_position{reached};
  return entries;
}

source_position log_start(connection& database) {
  return id_of<source_position>(
      database.run_cached("SELECT min(position) FROM main.hihooi_log")[0][0]);
}

source_position log_end(connection& database) {
  return id_of<source_position>(
      database.run_cached("SELECT max(position) FROM main.hihooi_log")[0][0]);
}

bool needs_trimming(connection& database, source_position kept) {
  return number(log_start(database)) + trim_threshold <= number(kept);
}

void trim_log(connection& database, source_position kept) {
  clear_log_before(database,
                   std::min(kept, source_position{number(log_start(database)) + trim_limit}));
}

void clear_log_before(connection& database, source_position kept) {
  database.run_cached("DELETE FROM main.hihooi_log WHERE position < ?", {id_value(kept)});
}

std::optional<replica_record> read_replica_record(connection& database) {
  const std::optional<row> found = read_record(database, "hihooi_replica", replica_format);
  if (!found) return std::nullopt;
  replica_record record{.cluster_id = found->at(1).bytes};
  if (found->at(4).kind != value_kind::null) {
    record.position = {id_of<history_id>(found->at(2)), id_of<epoch>(found->at(3)),
                       id_of<tsid>(found->at(4))};
  }
  if (found->at(6).bytes == boot_id()) record.claimed_by = id_of<incarnation>(found->at(5));
  return record;
}

void convert_to_replica(connection& database) {
  database.run(
      "CREATE TABLE main.hihooi_replica (format INTEGER, cluster_id TEXT, history INTEGER, "
      "leader INTEGER, applied INTEGER, incarnation INTEGER, boot_id TEXT, syncs INTEGER)");
  database.run(
      "INSERT INTO main.hihooi_replica (format, cluster_id, syncs) "
      "SELECT ?, cluster_id, 0 FROM main.hihooi_primary",
      {integer_value(replica_format)});
  database.run("DROP TABLE main.hihooi_primary");
  database.run("DROP TABLE main.hihooi_log");
}

void drop_replica_table(connection& database) {
  database.run("DROP TABLE main.hihooi_replica");
}

void write_position(connection& database, const replica_position& position) {
  database.run_cached(
      "UPDATE main.hihooi_replica SET history = ?, leader = ?, applied = ?",
      {id_value(position.history), id_value(position.leader), id_value(position.applied)});
}

void write_incarnation(connection& database, incarnation mine) {
  database.run("UPDATE main.hihooi_replica SET incarnation = ?, boot_id = ?",
               {id_value(mine), text_value(boot_id())});
}

void touch_replica_record(connection& database) {
  database.run_cached("UPDATE main.hihooi_replica SET syncs = syncs + 1");
}

}  // namespace hihooi::engines::sqlite
