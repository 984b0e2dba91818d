#include <mysqld_error.h>

#include <fmt/format.h>

#include "engines/engine.hpp"
#include "engines/mariadb/adoption/removal.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/portable/kept_table.hpp"
#include "engines/mariadb/portable_ends.hpp"
#include "engines/mariadb/requirements.hpp"
#include "engines/mariadb/row_writer.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/mariadb/table_scan.hpp"
#include "engines/portable/spelled_cursor.hpp"
#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::mariadb {
namespace {

using buffer::row_operation;
using buffer::value_kind;
using portable::row;
using wanted_values = std::map<std::size_t, std::string>;

/// A note is cut into parts, and a longer value is not searched for, to fit any packet.
constexpr std::size_t part_bytes = 64 * 1024;

/// `home` is the replica's database. Its row with no name is the lock.
constexpr const char* notes_table = R"(CREATE TABLE IF NOT EXISTS hihooi.note (
  home varbinary(256), name varbinary(1024), part int, content mediumblob,
  PRIMARY KEY (home, name, part)) ENGINE = InnoDB)";

constexpr const char* first_object = R"(
  SELECT CONCAT('the table ', table_schema, '.', table_name) FROM information_schema.tables
    WHERE table_schema = {0}
  UNION ALL SELECT CONCAT('the routine ', db, '.', name) FROM mysql.proc WHERE db = {0}
  UNION ALL SELECT CONCAT('the event ', db, '.', name) FROM mysql.event WHERE db = {0} LIMIT 1)";

class mariadb_store final : public portable::store {
 public:
  mariadb_store(const config::database_url& url, const std::stop_token& stop)
      : server_(url, stop), rows_(server_), home_(quote_text(url.database)) {
    check_server(server_);
    const fields settings =
        server_.run("SELECT @@max_allowed_packet, @@innodb_flush_log_at_trx_commit").at(0);
    max_value_bytes_ = number_in(settings[0]);
    commit_is_durable_ = settings[1] == "1";
    server_.run("SET character_set_results = binary");
  }

  std::string any_object() override {
    const std::vector<fields> found = ask_about_database(server_, first_object);
    if (!found.empty()) return found[0][0];
    // A promotion takes the whole server, so two replicas cannot share one.
    const std::vector<fields> others =
        on_notes(fmt::format("SELECT home FROM hihooi.note WHERE home <> {} LIMIT 1", home_));
    if (!others.empty()) return "another replica on its server, in the database " + others[0][0];
    return read_state(server_) ? "the table hihooi.state" : "";
  }

  void drop_everything() override {
    const bool is_native = read_state(server_).has_value();
    if (is_native) {
      server_.end_holder_of(applier_lock);
      server_.end_clients();
    }
    is_in_database_ = false;
    server_.run(fmt::format("CREATE OR REPLACE DATABASE {} CHARACTER SET utf8mb4",
                            quote_name(server_.database())));
    if (is_native) {
      server_.run("SET GLOBAL read_only = OFF");
      drop_own_objects(server_);
    }
    drop_notes();
  }

  void begin(access wanted) override {
    if (wanted == access::read) {
      server_.run(
          "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ;"
          "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY");
      return;
    }
    or_roll_back([&] {
      in_database().run("SET TRANSACTION ISOLATION LEVEL READ COMMITTED; START TRANSACTION");
      if (server_.run(fmt::format("SELECT 1 FROM hihooi.note {} FOR UPDATE", about(""))).empty()) {
        throw failure(fmt::format("{} lacks hihooi's notes", server_.place()));
      }
      is_writing_ = true;
    });
  }

  void commit() override {
    or_roll_back([&] { server_.run("COMMIT"); });
    if (std::exchange(is_writing_, false) && !commit_is_durable_) server_.sync();
  }

  void rollback() override {
    rows_.reset();
    is_writing_ = false;
    server_.run("ROLLBACK");
  }

  void create_notes() override {
    for (const std::string_view name : {own_database, std::string_view{server_.database()}}) {
      server_.run(
          fmt::format("CREATE DATABASE IF NOT EXISTS {} CHARACTER SET utf8mb4", quote_name(name)));
    }
    server_.run(notes_table);
    server_.run(fmt::format("INSERT IGNORE INTO hihooi.note VALUES ({}, '', 0, '')", home_));
  }

  void drop_notes() override { on_notes("DELETE FROM hihooi.note WHERE home = " + home_); }

  std::optional<std::string> note(const std::string& name) override {
    const std::vector<fields> parts =
        on_notes(fmt::format("SELECT content FROM hihooi.note {} ORDER BY part", about(name)));
    if (parts.empty()) return std::nullopt;
    std::string text;
    for (const fields& part : parts) text += part[0];
    return text;
  }

  void set_note(const std::string& name, const std::string& text) override {
    or_roll_back([&] {
      std::string sql = fmt::format("DELETE FROM hihooi.note {};", about(name));
      for (std::size_t part = 0; part == 0 || part * part_bytes < text.size(); ++part) {
        sql += fmt::format("INSERT INTO hihooi.note VALUES ({}, {}, {}, _binary{})", home_,
                           quote_text(name), part,
                           quote_text(text.substr(part * part_bytes, part_bytes)));
        server_.run(std::exchange(sql, {}));
      }
    });
  }

  void create(const portable::table& defined) override { create_table(in_database(), defined); }
  void drop(const portable::table_name& name) override { drop_table(in_database(), name); }

  void alter(const portable::table_change& change) override { alter_table(in_database(), change); }

  void rename(const portable::table& defined, const portable::table_name& to) override {
    rename_table(in_database(), defined.name, to);
  }

  std::vector<std::string> add_indexes(const portable::table& defined) override {
    return add_plain_indexes(in_database(), defined);
  }

  std::vector<std::string> finish(std::span<const portable::table> all) override {
    return finish_tables(in_database(), all);
  }

  void insert(const portable::table& into, std::span<const row> rows) override {
    write(into, [&](const kept_table& table) {
      for (const row& values : rows) {
        portable::check_key(into, values);
        rows_.write(table.shape, {.after = native_row(table, values)});
      }
    });
  }

  void update(const portable::table& of, const row& before, const row& after) override {
    write(of, [&](const kept_table& table) {
      portable::check_key(of, after);
      buffer::row_change change{.operation = row_operation::update,
                                .before = finding_row(table, before),
                                .after = native_row(table, after)};
      for (std::size_t i = 0; i < after.size(); ++i) {
        if (after[i].kind == value_kind::unchanged) change.after[i] = change.before[i];
      }
      rows_.write(table.shape, change);
    });
  }

  void erase(const portable::table& from, std::span<const row> rows) override {
    write(from, [&](const kept_table& table) {
      for (const row& values : rows) {
        rows_.write(table.shape,
                    {.operation = row_operation::erase, .before = finding_row(table, values)});
      }
    });
  }

  void clear(const portable::table& of) override {
    or_roll_back([&] { server_.run("DELETE FROM " + quote_name(qualified(of.name))); });
  }

  std::unique_ptr<portable::row_cursor> scan(const portable::table& of,
                                             const wanted_values& equal) override {
    const kept_table table{of};
    std::string condition = "TRUE";
    try {
      for (const auto& [place, spelling] : equal) {
        if (spelling.size() > part_bytes) continue;
        portable::spelled(of.columns.at(place), spelling);
        condition += fmt::format(" AND {} = {}", quote_name(of.columns[place].name),
                                 table.literal(place, spelling));
      }
    } catch (const portable::not_held&) {
      return portable::no_rows();
    }
    std::unique_ptr<portable::row_cursor> cursor;
    or_roll_back([&] {
      cursor = std::make_unique<portable::spelled_cursor<table_scan>>(
          of.columns, portable::spelled_as_printed, equal, server_, table.shape, condition);
    });
    return cursor;
  }

 private:
  /// The database may not exist before `create_notes`.
  connection& in_database() {
    if (!is_in_database_) server_.use_database();
    is_in_database_ = true;
    return server_;
  }

  std::string about(const std::string& note_name) const {
    return fmt::format("WHERE home = {} AND name = {}", home_, quote_text(note_name));
  }

  /// It gives no rows if the notes are missing.
  std::vector<fields> on_notes(const std::string& sql) {
    try {
      return server_.run(sql);
    } catch (const server_error& error) {
      if (error.code() == ER_NO_SUCH_TABLE) return {};
      rollback();
      throw;
    }
  }

  void or_roll_back(const std::function<void()>& work) {
    try {
      work();
    } catch (const unreachable&) {
      throw;
    } catch (const portable::not_held&) {
      rows_.reset();
      throw;
    } catch (...) {
      rollback();
      throw;
    }
  }

  void write(const portable::table& defined, const std::function<void(const kept_table&)>& work) {
    const kept_table table{defined};
    or_roll_back([&] {
      work(table);
      rows_.flush();
    });
  }

  buffer::value native_value(const kept_table& table, std::size_t place,
                             const buffer::value& item) const {
    if (item.kind != value_kind::text) return item;
    if (item.bytes.size() > max_value_bytes_) {
      throw portable::refusal(table.form.columns[place], "a value larger than max_allowed_packet");
    }
    return table.native(place, item.bytes);
  }

  row native_row(const kept_table& table, const row& values) const {
    row result(values.size());
    for (std::size_t i = 0; i < values.size(); ++i) result[i] = native_value(table, i, values[i]);
    return result;
  }

  /// Outside the key it is `unchanged`, which differs from any new value.
  row finding_row(const kept_table& table, const row& values) const {
    row result(values.size(), {value_kind::unchanged});
    for (const std::size_t place : finding_places(table.form)) {
      result[place] = native_value(table, place, values[place]);
    }
    return result;
  }

  own_connection server_;
  row_writer rows_;
  std::string home_;  ///< The database's name, as SQL.
  std::uint64_t max_value_bytes_ = 0;
  bool commit_is_durable_ = false;
  bool is_in_database_ = false;
  bool is_writing_ = false;
};

}  // namespace

// NOLINTNEXTLINE(performance-unnecessary-value-param): all engines share this signature.
std::unique_ptr<portable::store> open_store(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<mariadb_store>(url, stop);
}

}  // namespace hihooi::engines::mariadb
