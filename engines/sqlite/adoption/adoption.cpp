#include "engines/sqlite/adoption/adoption.hpp"

#include <fmt/format.h>

#include "engines/engine.hpp"
#include "engines/sqlite/catalog.hpp"
#include "engines/sqlite/own_tables.hpp"
#include "engines/sqlite/portable/description.hpp"
#include "engines/sqlite/seal_file.hpp"

namespace hihooi::engines::sqlite {
namespace {

namespace fs = std::filesystem;

bool is_there(const fs::path& file) {
  std::error_code unknown;
  return fs::exists(file, unknown);
}

/// As the last connection to close, it then removes the write-ahead log, as any program's does.
void tidy_on_close(connection& database) {
  database.configure(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false);
  database.refresh_schema();
}

class sqlite_adoption final : public adoption {
 public:
  sqlite_adoption(config::database_url url, std::stop_token stop)
      : url_(std::move(url)), stop_(std::move(stop)), had_log_(is_there(log_file())) {}

  /// Merely reading a file in WAL mode makes its log, which hihooi's connections leave behind.
  ~sqlite_adoption() override {
    std::error_code missing;
    if (had_log_ || fs::file_size(log_file(), missing) != 0) return;
    findings{}.attempt([&] { tidy_on_close(*open(std::chrono::seconds{0})); });
  }

  sqlite_adoption(const sqlite_adoption&) = delete;
  sqlite_adoption& operator=(const sqlite_adoption&) = delete;

  void review_primary(findings& found) override {
    note_primary_only(load_catalog(*open()), found);
    found.add(severity::note,
              failure("every write must go through hihooi",
                      "It cannot capture another program's, and then seeds the replicas again.",
                      "Point each program that writes at hihooi's listener."));
  }

  portable::schema describe() override { return describe_portably(*open()); }

  std::vector<std::string> additions() override {
    const std::unique_ptr<connection> database = open();
    std::vector<std::string> added;
    if (!read_primary_record(*database)) added.emplace_back(own_tables);
    if (!is_there(seal_path())) added.push_back("the file " + seal_path().native());
    if (!is_in_wal_mode(*database)) added.emplace_back(wal_mode);
    return added;
  }

  footprint look() override {
    using kind = footprint::kind;
    const std::unique_ptr<connection> database = open();
    if (const std::optional<replica_record> record = read_replica_record(*database)) {
      return {kind::replica, record->cluster_id};
    }
    const bool is_led = is_there(seal_path()) && !seal_file{url_.database}.try_lock();
    const std::optional<primary_record> record = read_primary_record(*database);
    if (!record) return {.is_led = is_led};
    return {record->part == standing::retired ? kind::former_primary : kind::primary,
            record->cluster_id, is_led};
  }

  // The seal goes last, since it tells what remains to be undone.
  std::vector<std::string> detach(std::chrono::seconds patience,
                                  const step_listener& /*report*/) override {
    const std::unique_ptr<connection> database = open(patience);
    if (!is_there(seal_path()) && !read_primary_record(*database)) return {};
    const seal_file seal{url_.database};
    if (!seal.try_lock()) throw led_by_another(url_);
    tidy_on_close(*database);
    std::vector<std::string> removed;
    if (read_primary_record(*database)) {
      unless_locked(*database, "Another program is writing to it.",
                    {"BEGIN IMMEDIATE", "DROP TABLE main.hihooi_primary",
                     "DROP TABLE main.hihooi_log", "COMMIT"});
      removed.emplace_back(own_tables);
    }
    if (seal.had_rollback_journal() && is_in_wal_mode(*database)) {
      unless_locked(*database, "It stays in WAL mode while another program has it open.",
                    {"PRAGMA main.journal_mode = DELETE"});
      removed.emplace_back(wal_mode);
    }
    fs::remove(seal_path());
    removed.push_back("the file " + seal_path().native());
    return removed;
  }

  std::string how_to_discard() const override {
    return fmt::format(
        "To delete it, remove {} and the files whose names add -wal, -shm or -hihooi.",
        url_.database);
  }

 private:
  static constexpr const char* own_tables = "the tables hihooi_primary and hihooi_log";
  static constexpr const char* wal_mode = "the setting journal_mode = WAL";

  static bool is_in_wal_mode(connection& database) {
    return database.run("PRAGMA main.journal_mode").at(0).at(0).bytes == "wal";
  }

  void unless_locked(connection& database, const char* otherwise,
                     std::initializer_list<const char*> statements) const {
    try {
      for (const char* statement : statements) database.run(statement);
    } catch (const unreachable&) {
      if (sqlite3_errcode(database.handle()) % 256 != SQLITE_BUSY) throw;
      throw detach_is_held_up(url_, otherwise);
    }
  }

  std::unique_ptr<connection> open(std::chrono::seconds patience = std::chrono::seconds{5}) const {
    return std::make_unique<connection>(url_.database,
                                        own_supervision(url_.database, stop_, patience));
  }

  fs::path seal_path() const { return seal_file::path_of(url_.database); }
  fs::path log_file() const { return config::place_of(url_) + "-wal"; }

  config::database_url url_;
  std::stop_token stop_;
  bool had_log_;
};

}  // namespace

std::unique_ptr<adoption> make_adoption(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<sqlite_adoption>(url, std::move(stop));
}

}  // namespace hihooi::engines::sqlite
