#include <fmt/format.h>

#include "engines/engine.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/portable/kept_rows.hpp"
#include "engines/firebird/portable_ends.hpp"
#include "engines/firebird/user_objects.hpp"

namespace hihooi::engines::firebird {
namespace {

bool has_notes(transaction& within) {
  return within.integer("SELECT 1 FROM RDB$RELATIONS WHERE RDB$RELATION_NAME = ?",
                        {text_value(notes_table)}) != 0;
}

class firebird_store final : public portable::store {
 public:
  firebird_store(config::database_url url, std::stop_token stop)
      : url_(std::move(url)), stop_(std::move(stop)) {
    exists();
  }

  std::string any_object() override {
    if (!exists()) return {};
    const std::string example = any_user_object(*database_);
    return example.empty() && read_state(*database_) ? "the table HIHOOI$STATE" : example;
  }

  void drop_everything() override {
    if (!exists()) return;
    end_other_connections(*database_);
    drop_user_objects(*database_);
    // This connection has prepared statements on what is to go.
    database_.reset();
    uninstall(database());
    drop_notes();
  }

  void begin(access wanted) override {
    rollback();
    if (wanted == access::write) {
      open_.emplace(database(), transaction_options{.reserved = {notes_table}});
    } else if (exists()) {
      open_.emplace(*database_, read_snapshot);
    }
  }

  /// With forced writes, every commit is durable.
  void commit() override {
    if (!open_) return;
    or_roll_back([&] {
      tables_.clear();
      open_->commit();
    });
    open_.reset();
    database_->check_file();
  }

  void rollback() override {
    tables_.clear();
    open_.reset();
  }

  void create_notes() override {
    if (!exists()) create_database(url_);
    transaction change{database()};
    if (has_notes(change)) return;
    change.execute(fmt::format(
        "CREATE TABLE {} (NAME VARCHAR(200) CHARACTER SET UTF8 NOT NULL PRIMARY KEY, CONTENT BLOB)",
        notes_table));
    change.commit();
  }

  void drop_notes() override {
    if (!exists()) return;
    transaction change{*database_};
    if (has_notes(change)) change.execute(fmt::format("DROP TABLE {}", notes_table));
    change.commit();
  }

  // No statement on the notes stays prepared, or they could not be dropped.

  std::optional<std::string> note(const std::string& name) override {
    std::optional<transaction> own;
    if (!open_ && !exists()) return std::nullopt;
    transaction& within = open_ ? *open_ : own.emplace(*database_, read_snapshot);
    std::optional<std::string> text;
    or_roll_back([&] {
      if (!has_notes(within)) return;
      statement reading{within, fmt::format("SELECT CONTENT FROM {} WHERE NAME = ?", notes_table)};
      reading.start(within, row{text_value(name)});
      if (row found; reading.next(found)) text = std::move(found[0].bytes);
    });
    return text;
  }

  void set_note(const std::string& name, const std::string& text) override {
    or_roll_back([&] {
      statement{within(), fmt::format("UPDATE OR INSERT INTO {} VALUES (?, ?)", notes_table)}.start(
          within(), row{text_value(name), {buffer::value_kind::blob, text}});
    });
  }

  void create(const portable::table& defined) override { create_table(database(), defined); }
  void drop(const portable::table_name& name) override { drop_table(database(), name); }

  void alter(const portable::table_change& change) override { alter_table(database(), change); }

  void rename(const portable::table& /*defined*/, const portable::table_name& /*to*/) override {
    throw portable::not_held("Firebird cannot rename a table");
  }

  std::vector<std::string> add_indexes(const portable::table& defined) override {
    return add_plain_indexes(database(), defined);
  }

  std::vector<std::string> finish(std::span<const portable::table> all) override {
    return finish_tables(database(), all);
  }

  void insert(const portable::table& into, std::span<const row> rows) override {
    or_roll_back([&] {
      for (const row& values : rows) rows_of(into).insert(values);
    });
  }

  void update(const portable::table& of, const row& before, const row& after) override {
    or_roll_back([&] { rows_of(of).update(before, after); });
  }

  void erase(const portable::table& from, std::span<const row> rows) override {
    or_roll_back([&] {
      for (const row& values : rows) rows_of(from).erase(values);
    });
  }

  void clear(const portable::table& of) override {
    or_roll_back([&] { rows_of(of).clear(); });
  }

  std::unique_ptr<portable::row_cursor> scan(
      const portable::table& of, const std::map<std::size_t, std::string>& equal) override {
    std::unique_ptr<portable::row_cursor> cursor;
    or_roll_back([&] { cursor = rows_of(of).scan(equal); });
    return cursor;
  }

 private:
  /// Only `create_notes` creates the database.
  bool exists() {
    if (!database_) adopt(connection::open_if_exists(url_, stop_));
    if (database_) database_->check_file();
    return database_ != nullptr;
  }

  connection& database() {
    if (!exists()) adopt(std::make_unique<connection>(url_, stop_));
    return *database_;
  }

  void adopt(std::unique_ptr<connection> opened) {
    if (!opened) return;
    check_settings(*opened);
    page_bytes_ = page_bytes_of(*opened);
    database_ = std::move(opened);
  }

  transaction& within() {
    if (!open_) throw failure(fmt::format("no transaction is open on \"{}\"", redacted(url_)));
    return *open_;
  }

  kept_rows& rows_of(const portable::table& defined) {
    return tables_.try_emplace(defined.name, within(), defined, page_bytes_).first->second;
  }

  void or_roll_back(const std::function<void()>& work) {
    try {
      work();
    } catch (const portable::not_held&) {
      throw;
    } catch (...) {
      rollback();
      throw;
    }
  }

  config::database_url url_;
  std::stop_token stop_;
  std::unique_ptr<connection> database_;
  std::size_t page_bytes_ = 0;
  std::optional<transaction> open_;
  std::map<portable::table_name, kept_rows> tables_;  ///< Those that the transaction has used.
};

}  // namespace

std::unique_ptr<portable::store> open_store(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<firebird_store>(url, std::move(stop));
}

}  // namespace hihooi::engines::firebird
