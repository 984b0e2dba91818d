#include "engines/firebird/log/publisher.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "engines/firebird/log/commit_order.hpp"
#include "engines/firebird/log/layouts.hpp"
#include "engines/firebird/log/row_format.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/schema/reader.hpp"

namespace hihooi::engines::firebird {
namespace {

/// What capture has of one table.
struct table_capture {
  std::map<std::string, std::int64_t> triggers;  ///< With the transaction that last changed each.
  std::optional<logged_layout> layout;
  std::optional<table> wanted;  ///< None if it is gone, or stays on the primary.

  bool is_intact() const {
    return layout && triggers.size() == 1 && triggers.begin()->second == layout->trigger_txn;
  }
  bool keeps_layout() const { return layout && wanted && layout->described == *wanted; }
  bool is_current() const {
    return wanted ? is_intact() && keeps_layout() && !layout->is_paused
                  : !layout && triggers.empty();
  }
  bool needs_copy() const {
    if (!wanted || !is_intact()) return wanted.has_value();
    return layout->is_paused ? !keeps_values(layout->described, *wanted) : !keeps_layout();
  }
};

using capture_map = std::map<std::string, table_capture>;

capture_map read_captures(transaction& within) {
  capture_map tables;
  for (const row& entry : within.query(
           "SELECT RDB$RELATION_NAME, RDB$TRIGGER_NAME, RDB$RECORD_VERSION FROM RDB$TRIGGERS "
           "WHERE RDB$TRIGGER_NAME STARTING WITH 'HIHOOI$' AND RDB$RELATION_NAME IS NOT NULL")) {
    tables[unpadded(entry[0])].triggers[unpadded(entry[1])] = integer_of(entry[2]);
  }
  for (logged_layout& layout : read_layouts(within)) {
    if (!layout.until) tables[layout.described.name].layout = std::move(layout);
  }
  return tables;
}

/// The difference between the database and what the log says of it.
struct backlog {
  schema live;
  bool has_new_schema = false;
  capture_map tables;  ///< Only those that are not current.
};

backlog find_backlog(connection& database) {
  transaction reading{database, read_snapshot};
  backlog found{.live = read_schema(reading), .tables = read_captures(reading)};
  found.has_new_schema = found.live != read_published(reading);
  for (const table& item : found.live.tables) {
    if (item.lifetime.empty()) found.tables[item.name].wanted = item;
  }
  std::erase_if(found.tables, [](const auto& entry) { return entry.second.is_current(); });
  return found;
}

std::int64_t number_of(transaction& within) {
  return within.integer("SELECT CURRENT_TRANSACTION FROM RDB$DATABASE");
}

std::int64_t unused_number(transaction& within) {
  return within.integer("SELECT GEN_ID(HIHOOI$ENTRY, 1) FROM RDB$DATABASE");
}

void drop_triggers(transaction& within, const table_capture& capture) {
  for (const auto& [name, version] : capture.triggers) within.execute("DROP TRIGGER " + name);
}

/// Returns its name, which is new, since one transaction cannot drop a name and use it again.
std::string add_trigger(transaction& within, const std::string& table, const std::string& body) {
  std::string name = fmt::format("HIHOOI$CAPTURE_{}", unused_number(within));
  within.execute(fmt::format(
      "CREATE TRIGGER {} FOR {} BEFORE INSERT OR UPDATE OR DELETE POSITION {} AS BEGIN\n{}END",
      name, quote_name(table), capture_position, body));
  return name;
}

/// Returns the layout that the new trigger logs. A new one has no `since` yet.
logged_layout capture_table(transaction& within, const table_capture& capture) {
  logged_layout layout = capture.keeps_layout()
                             ? *capture.layout
                             : logged_layout{unused_number(within), *capture.wanted};
  layout.trigger_txn = number_of(within);
  layout.is_paused = false;
  const auto code = [&](entry_kind kind) {
    return row_format{layout.described, kind}.logging_code(layout.id, "NEW.");
  };
  const std::string name = add_trigger(
      within, layout.described.name,
      fmt::format("IF (INSERTING) THEN BEGIN\n{}END ELSE IF (UPDATING) THEN BEGIN\n{}END ELSE "
                  "BEGIN\n{}END\n",
                  code(entry_kind::insert), code(entry_kind::update), code(entry_kind::erase)));
  within.execute("GRANT EXECUTE ON PROCEDURE HIHOOI$RECORD TO TRIGGER " + name);
  return layout;
}

std::vector<logged_layout> replace_triggers(transaction& within, const capture_map& tables) {
  std::vector<logged_layout> layouts;
  for (const auto& [name, capture] : tables) {
    drop_triggers(within, capture);
    if (capture.wanted) layouts.push_back(capture_table(within, capture));
  }
  return layouts;
}

void record_layouts(transaction& within, const capture_map& tables,
                    std::vector<logged_layout> layouts, source_position now) {
  for (const auto& [name, capture] : tables) {
    if (!capture.layout || capture.keeps_layout()) continue;
    logged_layout ended = *capture.layout;
    ended.until = now;
    write_layout(within, ended);
  }
  for (logged_layout& layout : layouts) {
    if (!tables.at(layout.described.name).keeps_layout()) layout.since = now;
    write_layout(within, layout);
  }
}

void log_rows(transaction& within, const logged_layout& layout) {
  log_entry(within, entry_kind::truncation, layout.id);
  std::vector<std::string> columns;
  columns.reserve(layout.described.columns.size());
  for (const column& item : layout.described.columns) columns.push_back(quote_name(item.name));
  within.execute(fmt::format(
      "EXECUTE BLOCK AS BEGIN FOR SELECT {} FROM {} AS CURSOR copied DO BEGIN\n{}END END",
      fmt::join(columns, ", "), quote_name(layout.described.name),
      row_format{layout.described, entry_kind::insert}.logging_code(layout.id, "copied.")));
}

void log_schema(transaction& within, const backlog& found) {
  for (const auto& [name, capture] : found.tables) {
    if (!capture.needs_copy()) continue;
    log_entry(within, entry_kind::copied_table, 0, text_value(name));
  }
  log_entry(within, entry_kind::schema, 0, {buffer::value_kind::blob, encode(found.live)});
  write_published(within, found.live);
}

void announce_revision(connection& database) {
  transaction raising{database};
  raise_revision(raising);
  raising.commit();
}

}  // namespace

publisher::publisher(connection& database, patience wait)
    : database_(database),
      wait_(wait),
      lock_(database, {.patience = wait, .reserved = {"HIHOOI$SCHEMA_LOCK"}}) {}

void publisher::pause(const std::set<std::string>& tables) {
  paused_ = tables;
  if (tables.empty()) return;
  const capture_map outdated = find_backlog(database_).tables;
  transaction change{database_, {.patience = wait_}};
  for (auto& [name, capture] : read_captures(change)) {
    if (!tables.contains(name) || capture.triggers.empty()) continue;
    drop_triggers(change, capture);
    add_trigger(change, name,
                fmt::format("EXECUTE PROCEDURE HIHOOI$UNSEEN({});\n", quote_text(name)));
    // A table that is not known to be paused is copied.
    if (!capture.layout || outdated.contains(name)) continue;
    capture.layout->trigger_txn = number_of(change);
    capture.layout->is_paused = true;
    write_layout(change, *capture.layout);
  }
  change.commit();
}

void publisher::publish(bool with_generators) {
  const backlog found = find_backlog(database_);
  const bool has_copies = std::ranges::any_of(
      found.tables, [](const auto& entry) { return entry.second.needs_copy(); });
  if (!found.has_new_schema && found.tables.empty() && !with_generators) return;

  transaction_options exclusion{.is_read_only = true, .patience = wait_};
  for (const auto& [name, capture] : found.tables) {
    if (capture.wanted && !paused_.contains(name)) exclusion.reserved.insert(name);
  }
  const transaction keeps_writers_out{database_, exclusion};
  transaction change{database_, {.patience = wait_}};
  if (found.has_new_schema || has_copies) log_schema(change, found);
  const std::vector<logged_layout> layouts = replace_triggers(change, found.tables);
  for (const logged_layout& layout : layouts) {
    if (found.tables.at(layout.described.name).needs_copy()) log_rows(change, layout);
  }
  log_entry(change, entry_kind::generators);
  record_layouts(change, found.tables, layouts, take_place(change));
  change.commit();
  if (found.has_new_schema || !found.tables.empty()) announce_revision(database_);
  announce_commit();
}

void publisher::adopt_tables() {
  const backlog found = find_backlog(database_);
  transaction change{database_, {.patience = wait_}};
  record_layouts(change, found.tables, replace_triggers(change, found.tables), last_place(change));
  change.commit();
  announce_revision(database_);
}

void publisher::release_tables() {
  transaction change{database_, {.patience = wait_}};
  for (const auto& [name, capture] : read_captures(change)) drop_triggers(change, capture);
  change.execute("DELETE FROM HIHOOI$LAYOUTS");
  change.commit();
}

bool publisher::is_published() {
  const backlog found = find_backlog(database_);
  return !found.has_new_schema && found.tables.empty();
}

std::string schema_fingerprint(connection& database) {
  static const std::string query = [] {
    std::vector<std::string> parts;
    for (const char* name :
         {"DATABASE", "RELATIONS", "RELATION_FIELDS", "FIELDS", "INDICES", "RELATION_CONSTRAINTS",
          "TRIGGERS", "PROCEDURES", "FUNCTIONS", "PACKAGES", "GENERATORS", "EXCEPTIONS", "ROLES",
          "COLLATIONS", "CHARACTER_SETS", "USER_PRIVILEGES"}) {
      parts.push_back(fmt::format(
          "(SELECT COUNT(*) || ':' || COALESCE(SUM(RDB$RECORD_VERSION), 0) FROM RDB${})", name));
    }
    return fmt::format("SELECT {} FROM RDB$DATABASE", fmt::join(parts, " || ' ' || "));
  }();
  transaction reading{database, read_snapshot};
  return reading.query(query).at(0).at(0).bytes;
}

}  // namespace hihooi::engines::firebird
