#include "engines/sqlite/portable/schema_changes.hpp"

#include "engines/portable/changes/phrase.hpp"
#include "engines/portable/spelling.hpp"
#include "engines/sqlite/connection.hpp"

namespace hihooi::engines::sqlite {
namespace {

using portable::phrase;

std::string take_name(phrase& words) {
  std::string name = words.next().text();
  if (words.accept(".")) name = words.next().text();
  return wire::lower_case(name);
}

/// SQLite itself says, on a table of one row. There it refuses a default that is no constant.
buffer::value value_given_by(const std::string& definition, const portable::column& described) {
  sqlite3* opened = nullptr;
  sqlite3_open(":memory:", &opened);
  const std::unique_ptr<sqlite3, decltype(&sqlite3_close)> scratch{opened, sqlite3_close};
  buffer::value found;
  for (const std::string& sql :
       {std::string{"CREATE TABLE t AS SELECT 0 AS hihooi_first"},
        "ALTER TABLE t ADD COLUMN " + definition, std::string{"SELECT * FROM t"}}) {
    sqlite3_stmt* compiled = nullptr;
    sqlite3_prepare_v2(opened, sql.c_str(), -1, &compiled, nullptr);
    const std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_finalize)> owner{compiled,
                                                                           sqlite3_finalize};
    const int outcome = compiled == nullptr ? SQLITE_ERROR : sqlite3_step(compiled);
    if (outcome == SQLITE_ROW) {
      found = copy_value(sqlite3_column_value(compiled, 1));
    } else if (outcome != SQLITE_DONE) {
      throw portable::refusal(described, "a default that only the primary can compute");
    }
  }
  return found;
}

/// A virtual table's module creates and renames these, and no statement tells of it.
portable::doubt doubt_about_shadows(const std::string& table) {
  std::vector<std::string> names;
  for (const char* part : {"config", "content", "data", "docsize", "idx", "node", "parent", "rowid",
                           "segdir", "segments", "stat"}) {
    names.push_back(table + '_' + part);
  }
  return portable::doubt_about(std::move(names));
}

std::vector<portable::table_edit> alter_table(phrase words) {
  const portable::table_name table{.name = take_name(words)};
  if (words.accept("rename to")) {
    const std::string name = take_name(words);
    return {doubt_about_shadows(name), portable::renaming{table, {.name = name}}};
  }
  portable::alteration edit{.table = table, .may_change_key = false};
  const wire::token action = words.next();
  words.accept("column");
  const std::string definition = words.text();
  const std::string name = take_name(words);
  if (action.is("add")) {
    edit.added.push_back({.name = name, .fill = [definition](const portable::column& described) {
                            return value_given_by(definition, described);
                          }});
  } else if (action.is("drop")) {
    edit.dropped.push_back(name);
  } else if (action.is("rename") && words.accept("to")) {
    edit.renamed.emplace_back(name, take_name(words));
  } else {
    return {portable::doubt_about({table.name})};
  }
  return {edit};
}

}  // namespace

portable::change_reading read_schema_change(const buffer::schema_change& change) {
  const std::vector<wire::token> tokens = portable::tokens_of(change.text, {});
  phrase words{tokens};
  portable::change_reading reading;
  if (words.accept_any({"analyze", "pragma"})) return reading;
  if (phrase{words}.accept_any({"create view", "create trigger", "drop view", "drop trigger"})) {
    portable::note_untranslated(words, reading);
    return reading;
  }
  reading.redefines = true;
  if (words.accept("alter table")) {
    reading.edits = alter_table(words);
  } else if (words.accept("create table")) {
    reading.edits = {portable::doubt_about({take_name(words)})};
  } else if (words.accept("create virtual table")) {
    words.accept("if not exists");
    reading.edits = {doubt_about_shadows(take_name(words))};
  } else if (!words.accept_any({"create index", "create unique", "drop index", "drop table"})) {
    return portable::doubt_everything();
  }
  return reading;
}

}  // namespace hihooi::engines::sqlite
