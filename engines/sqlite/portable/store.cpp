#include <fmt/format.h>

#include <algorithm>

#include "engines/portable/spelling.hpp"
#include "engines/sqlite/portable/definitions.hpp"
#include "engines/sqlite/portable/rows.hpp"
#include "engines/sqlite/portable_ends.hpp"

namespace hihooi::engines::sqlite {
namespace {

using portable::table;

/// The condition that finds a row, whose parameters it adds. SQLite takes no LIMIT in a change, and
/// a table's own columns may hide some names of its rowid.
std::string finds_one(const table& in, const row& wanted, row& parameters) {
  std::vector<std::string> terms;
  for (const std::size_t place : portable::finding_places(in)) {
    terms.push_back(quote_name(in.columns[place].name) + " IS ?");
    parameters.push_back(stored_value(in.columns[place], wanted[place]));
  }
  if (!in.key.empty()) return fmt::format("{}", fmt::join(terms, " AND "));
  for (const char* rowid : {"rowid", "_rowid_", "oid"}) {
    const auto hides = [&](const auto& column) {
      return sqlite3_stricmp(column.name.c_str(), rowid) == 0;
    };
    if (std::ranges::any_of(in.columns, hides)) continue;
    return fmt::format("{0} = (SELECT {0} FROM {1} WHERE {2})", rowid, store_dialect.table(in.name),
                       fmt::join(terms, " AND "));
  }
  throw portable::not_held("it has no key, and its columns hide all names of SQLite's rowid");
}

class sqlite_store final : public portable::store {
 public:
  sqlite_store(std::filesystem::path file, std::stop_token stop)
      : file_(std::move(file)), stop_(std::move(stop)) {}

  std::string any_object() override {
    if (!exists()) return {};
    const std::vector<row> found = database().run(
        "SELECT type || ' ' || name FROM sqlite_master "
        "WHERE name NOT GLOB 'sqlite_*' AND name <> 'hihooi_notes' LIMIT 1");
    return found.empty() ? "" : found[0][0].bytes;
  }

  // Virtual tables come before the tables that they keep their rows in.
  void drop_everything() override {
    if (!exists()) return;
    database().configure(SQLITE_DBCONFIG_ENABLE_FKEY, false);
    begin(access::write);
    or_roll_back([&] {
      for (const row& object :
           database().run("SELECT type, name FROM sqlite_master WHERE type IN ('table', 'view') "
                          "AND name NOT GLOB 'sqlite_*' ORDER BY rootpage")) {
        database().run(
            fmt::format("DROP {} IF EXISTS {}", object[0].bytes, quote_name(object[1].bytes)));
      }
    });
    commit();
  }

  void begin(access wanted) override {
    if (wanted == access::write) {
      database().run_cached("BEGIN IMMEDIATE");
    } else if (exists()) {
      database().run_cached("BEGIN");
    }
  }

  void commit() override {
    if (database_) or_roll_back([&] { database_->run_cached("COMMIT"); });
  }

  void rollback() override {
    if (database_) database_->rollback();
  }

  void create_notes() override {
    if (!exists()) open(connection::if_missing::create);
    database().use_write_ahead_log();
    database().run("CREATE TABLE IF NOT EXISTS hihooi_notes (name TEXT PRIMARY KEY, body BLOB)");
  }

  void drop_notes() override {
    if (exists()) database().run("DROP TABLE IF EXISTS hihooi_notes");
  }

  std::optional<std::string> note(const std::string& name) override {
    if (!exists() || !database().has_table("hihooi_notes")) return std::nullopt;
    const std::vector<row> found =
        database().run_cached("SELECT body FROM hihooi_notes WHERE name = ?1", {text_value(name)});
    return found.empty() ? std::nullopt : std::optional{found[0][0].bytes};
  }

  void set_note(const std::string& name, const std::string& text) override {
    or_roll_back([&] {
      database().run_cached("REPLACE INTO hihooi_notes VALUES (?1, ?2)",
                            {text_value(name), {buffer::value_kind::blob, text}});
    });
  }

  void create(const table& defined) override { create_portable_table(database(), defined); }
  void drop(const portable::table_name& name) override { drop_portable_table(database(), name); }

  void alter(const portable::table_change& change) override {
    alter_portable_table(database(), change);
  }

  void rename(const table& defined, const portable::table_name& to) override {
    rename_portable_table(database(), defined.name, to);
  }

  std::vector<std::string> add_indexes(const table& defined) override {
    add_portable_indexes(database(), defined);
    std::vector<std::string> unmade;
    for (const portable::column& column : defined.columns) {
      if (column.type.what != portable::kind::decimal) continue;
      unmade.push_back(fmt::format("the type of {}.{} (its numbers are text, and compare as text)",
                                   portable::qualified(defined.name), column.name));
    }
    return unmade;
  }

  std::vector<std::string> finish(std::span<const table> all) override {
    std::vector<std::string> unmade;
    begin(access::write);
    or_roll_back([&] {
      for (const table& defined : all) {
        std::ranges::move(finish_portable_table(database(), defined, all),
                          std::back_inserter(unmade));
      }
    });
    commit();
    return unmade;
  }

  void insert(const table& into, std::span<const row> rows) override {
    const std::string sql =
        fmt::format("INSERT INTO {} VALUES ({})", store_dialect.table(into.name),
                    fmt::join(std::string(into.columns.size(), '?'), ", "));
    row parameters(into.columns.size());
    for (const row& values : rows) {
      portable::check_key(into, values);
      std::ranges::transform(into.columns, values, parameters.begin(), stored_value);
      change_one(into, sql, parameters);
    }
  }

  void update(const table& of, const row& before, const row& after) override {
    portable::check_key(of, after);
    row parameters;
    std::vector<std::string> assignments;
    for (std::size_t i = 0; i < after.size(); ++i) {
      const std::string name = quote_name(of.columns[i].name);
      const bool is_kept = after[i].kind == buffer::value_kind::unchanged;
      assignments.push_back(name + " = " + (is_kept ? name : "?"));
      if (!is_kept) parameters.push_back(stored_value(of.columns[i], after[i]));
    }
    const std::string condition = finds_one(of, before, parameters);
    change_one(of,
               fmt::format("UPDATE {} SET {} WHERE {}", store_dialect.table(of.name),
                           fmt::join(assignments, ", "), condition),
               parameters);
  }

  void erase(const table& from, std::span<const row> rows) override {
    for (const row& wanted : rows) {
      row parameters;
      const std::string condition = finds_one(from, wanted, parameters);
      change_one(from,
                 fmt::format("DELETE FROM {} WHERE {}", store_dialect.table(from.name), condition),
                 parameters);
    }
  }

  void clear(const table& of) override {
    or_roll_back([&] { database().run("DELETE FROM " + store_dialect.table(of.name)); });
  }

  std::unique_ptr<portable::row_cursor> scan(
      const table& of, const std::map<std::size_t, std::string>& equal) override {
    std::string condition = "1";
    row parameters;
    try {
      for (const auto& [place, spelling] : equal) {
        const portable::column& column = of.columns[place];
        if (portable::spelled(column, spelling) != spelling) condition += " AND 0";
        condition += fmt::format(" AND {} = ?", quote_name(column.name));
        parameters.push_back(stored_value(column, text_value(spelling)));
      }
    } catch (const portable::not_held&) {
      condition = "0";
      parameters.clear();
    }
    statement query{database(), fmt::format("SELECT * FROM {} WHERE {}",
                                            store_dialect.table(of.name), condition)};
    for (std::size_t i = 0; i < parameters.size(); ++i) query.bind(i, parameters[i]);
    return open_cursor(std::move(query), of, restored_spelling);
  }

 private:
  bool exists() {
    if (database_ && !database_->in_transaction() && database_->has_moved()) {
      last_change_.reset();
      database_.reset();
    }
    std::error_code ignored;
    return database_ || std::filesystem::exists(file_, ignored);
  }

  connection& open(connection::if_missing missing) {
    database_.emplace(file_, own_supervision(file_, stop_), missing);
    database_->run("PRAGMA synchronous = FULL");
    return *database_;
  }

  connection& database() { return database_ ? *database_ : open(connection::if_missing::fail); }

  void or_roll_back(const std::function<void()>& work) {
    try {
      work();
    } catch (const failure&) {
      rollback();
      throw;
    }
  }

  void change_one(const table& in, const std::string& sql, const row& parameters) {
    or_roll_back([&] {
      if (!last_change_ || sql != sqlite3_sql(last_change_->handle())) {
        last_change_.emplace(database(), sql);
      }
      last_change_->run(parameters);
      portable::check_found(in, static_cast<std::uint64_t>(sqlite3_changes(database().handle())),
                            1);
    });
  }

  std::filesystem::path file_;
  std::stop_token stop_;
  std::optional<connection> database_;
  std::optional<statement> last_change_;  ///< Runs of alike changes are compiled once.
};

}  // namespace

std::unique_ptr<portable::store> open_store(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<sqlite_store>(url.database, std::move(stop));
}

}  // namespace hihooi::engines::sqlite
