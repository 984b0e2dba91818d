#include <fmt/format.h>
#include <unistd.h>

#include "engines/engine.hpp"
#include "engines/sqlite/own_tables.hpp"
#include "engines/sqlite/partial.hpp"
#include "engines/sqlite/roles.hpp"
#include "engines/sqlite/seed_file.hpp"

namespace hihooi::engines::sqlite {
namespace {

namespace fs = std::filesystem;

/// A database file that is removed before and after its use.
class scratch_file {
 public:
  explicit scratch_file(std::string path) : path_(std::move(path)) { remove(); }
  ~scratch_file() { remove(); }
  scratch_file(const scratch_file&) = delete;
  scratch_file& operator=(const scratch_file&) = delete;

  const std::string& path() const { return path_; }

 private:
  void remove() const {
    for (const char* suffix : {"", "-journal", "-shm", "-wal"}) ::unlink((path_ + suffix).c_str());
  }

  std::string path_;
};

class sqlite_replica : public replica, public partial::divisible_replica {
 public:
  sqlite_replica(fs::path file, std::stop_token stop)
      : file_(std::move(file)), stop_(std::move(stop)) {}

  replica_contents inspect() override {
    const fs::path folder = fs::absolute(file_).parent_path();
    if (::access(folder.c_str(), W_OK) != 0 || (exists() && ::access(file_.c_str(), W_OK) != 0)) {
      throw failure(fmt::format("cannot write the replica \"{}\"", file_.string()), {},
                    "Create its folder, and let hihooi's user write to the folder and the file.");
    }
    if (database_ && database_->has_moved()) database_.reset();
    if (!exists()) return {};
    if (read_primary_record(database())) {
      throw failure(fmt::format("the replica \"{}\" is a primary", file_.string()),
                    "hihooi uses it as one, or did.", "Give each replica a file of its own.");
    }
    if (const std::optional<replica_record> record = read_replica_record(database())) {
      using kind = replica_contents::kind;
      return {.what = record->position ? kind::seeded : kind::unfinished,
              .cluster_id = record->cluster_id,
              .position = record->position.value_or(replica_position{})};
    }
    const std::vector<row> objects = database().run(
        "SELECT type || ' ' || name FROM main.sqlite_master "
        "WHERE name NOT GLOB 'sqlite_*' LIMIT 1");
    if (objects.empty()) return {};
    return {.what = replica_contents::kind::foreign, .example = objects[0][0].bytes};
  }

  void seed(const seed_source& source, const seed_listener& report) override {
    load(source, report, [](connection&) {});
  }

  std::string note() override { return read_note(database()); }

  void seed_part(const seed_source& source, const seed_listener& report,
                 const routing::holdings& held, const std::string& note) override {
    load(source, report, [&](connection& staged) {
      keep_only(staged, held);
      write_note(staged, note);
    });
  }

  void finish_seed(const replica_position& position) override {
    write([&] { write_position(database(), position); });
  }

  replica_position claim(incarnation mine) override {
    replica_position position;
    write([&] {
      const std::optional<replica_record> record = read_replica_record(database());
      if (!record || !record->position) {
        throw failure(fmt::format("the replica \"{}\" is not seeded", file_.string()));
      }
      write_incarnation(database(), mine);
      position = *record->position;
    });
    claim_ = mine;
    durable_ = position.applied;
    return position;
  }

  tsid make_durable() override {
    const std::optional<replica_record> record =
        database().has_moved() ? std::nullopt : read_replica_record(database());
    if (!record || !record->position || !claim_ || record->claimed_by != claim_) {
      throw unreachable(
          fmt::format("the replica \"{}\" was replaced or claimed by another", file_.string()));
    }
    if (record->position->applied != durable_) {
      write([&] { touch_replica_record(database()); });
      durable_ = record->position->applied;
    }
    return durable_;
  }

  routing::object_ids load_object_ids() override { return {}; }

  /// None needs naming: the one applier keeps all changes in order.
  std::vector<table_id> ordered_tables() override { return {}; }

 private:
  /// The copy becomes a replica in a scratch file, so that a crash never leaves this one looking
  /// like a primary.
  void load(const seed_source& source, const seed_listener& report,
            const std::function<void(connection&)>& prepare) {
    seed_reader seed{source, seed_engine_name};
    refuse_unless_ours(seed.item());

    const scratch_file scratch{file_.string() + "-hihooi-seed"};
    receive_file(seed, scratch.path(), report);
    connection staged{scratch.path(), own_supervision(scratch.path(), stop_)};
    staged.run("PRAGMA synchronous = OFF");
    convert_to_replica(staged);
    prepare(staged);
    copy_pages(staged, database(connection::if_missing::create), "writing the replica", report);
    database().use_write_ahead_log();
  }

  bool exists() const { return ::access(file_.c_str(), F_OK) == 0; }

  /// Opened on first use, since only seeding creates the file. Its commits are synced.
  connection& database(connection::if_missing missing = connection::if_missing::fail) {
    if (!database_) {
      database_.emplace(file_, own_supervision(file_, stop_), missing);
      database_->run("PRAGMA synchronous = FULL");
    }
    return *database_;
  }

  void write(const std::function<void()>& change) {
    database().run("BEGIN IMMEDIATE");
    try {
      change();
      database().run("COMMIT");
    } catch (...) {
      database().rollback();
      throw;
    }
  }

  void refuse_unless_ours(const std::string& cluster_id) {
    const replica_contents contents = inspect();
    if (contents.what == replica_contents::kind::empty || contents.cluster_id == cluster_id) return;
    throw failure(fmt::format("the replica \"{}\" holds other data", file_.string()),
                  contents.example.empty() ? "It belongs to another cluster."
                                           : fmt::format("It has the {}.", contents.example),
                  "Name a file that is empty or does not exist.");
  }

  fs::path file_;
  std::stop_token stop_;
  std::optional<connection> database_;
  std::optional<incarnation> claim_;
  tsid durable_{};
};

}  // namespace

std::unique_ptr<replica> open_replica(const fs::path& file, std::stop_token stop) {
  return std::make_unique<sqlite_replica>(file, std::move(stop));
}

}  // namespace hihooi::engines::sqlite
