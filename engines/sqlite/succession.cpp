#include <fmt/format.h>
#include <unistd.h>

#include "engines/engine.hpp"
#include "engines/role_failures.hpp"
#include "engines/sqlite/own_tables.hpp"
#include "engines/sqlite/partial.hpp"
#include "engines/sqlite/recorder.hpp"
#include "engines/sqlite/roles.hpp"
#include "engines/sqlite/write_gate.hpp"

namespace hihooi::engines::sqlite {
namespace {

namespace fs = std::filesystem;

/// Each change is one transaction. A replica holds all that its primary did, and mutes triggers
/// only on its applier's connection, so only hihooi's own tables change.
class changing_file final : public succession {
 public:
  changing_file(fs::path file, std::stop_token stop)
      : file_(std::move(file)), stop_(std::move(stop)) {}

  std::vector<std::string> check_promotion() override {
    if (const std::optional<primary_record> record = primary()) {
      check_standing(database(), record->part);
    } else {
      seeded_replica();
      partial::check_is_whole(read_note(database()));
    }
    return {};
  }

  bool is_promoted() override { return primary().has_value(); }

  void promote(const resume_point& archived) override {
    check_promotion();
    change([&](write_turn& turn, write_gate& gate) {
      const std::optional<primary_record> record = primary();
      if (record && record->part != standing::promoted) return;
      // After a crash the seal may be missing. Nobody writes before capture has begun.
      if (!record) become_primary(archived);
      gate.confirmed = {};
      turn.forgive();
    });
  }

  void make_standalone() override {
    connection& replica = database();
    if (!read_replica_record(replica) && !primary()) return;
    seeded_replica();
    drop_replica_table(replica);
    replica.run("PRAGMA main.wal_checkpoint(TRUNCATE)");
  }

  void stop_writes() override {
    if (!primary()) throw failure(fmt::format("\"{}\" is not a primary", file_.string()));
    change_primary([&](primary_record& record, write_gate& gate) {
      if (record.part == standing::retired) return;
      record.part = standing::stopped;
      recorder changes{database()};
      changes.add_copy(sequence_table);
      changes.before_commit(gate.confirmed);
    });
  }

  void allow_writes() override {
    change_primary([&](primary_record& record, write_gate&) {
      check_standing(database(), record.part);
      if (record.part == standing::stopped) record.part = standing::leading;
    });
  }

  void retire() override {
    change_primary([&](primary_record& record, write_gate&) {
      record.part = standing::retired;
      clear_log_before(database(), log_end(database()));
    });
  }

  void demote(const replica_position& position) override {
    if (!primary()) return;
    change([&](write_turn&, write_gate& gate) {
      const std::optional<primary_record> record = primary();
      if (!record) return;
      if (record->part != standing::retired && record->part != standing::promoted) {
        throw not_retired(in_quotes(file_.native()));
      }
      convert_to_replica(database());
      if (position.history != history_id{} && !gate.is_disturbed()) {
        write_position(database(), position);
      }
    });
  }

 private:
  bool exists() const { return ::access(file_.c_str(), F_OK) == 0; }

  /// Opened on first use, since only seeding creates a replica's file.
  connection& database() {
    if (!database_) {
      database_.emplace(file_, own_supervision(file_, stop_));
      database_->run("PRAGMA synchronous = FULL");
    }
    return *database_;
  }

  std::optional<primary_record> primary() {
    if (database_ && !database_->in_transaction() && database_->has_moved()) database_.reset();
    return exists() ? read_primary_record(database()) : std::nullopt;
  }

  /// Returns its cluster's id and its position, or throws failure.
  std::pair<std::string, replica_position> seeded_replica() {
    const auto record = exists() ? read_replica_record(database()) : std::nullopt;
    if (record && record->position) return {record->cluster_id, *record->position};
    throw not_seeded(in_quotes(file_.native()));
  }

  void become_primary(const resume_point& archived) {
    const auto [cluster_id, position] = seeded_replica();
    if (archived.history != history_id{} && archived.history != position.history) {
      throw of_another_history(in_quotes(file_.native()));
    }
    drop_replica_table(database());
    create_primary_tables(database());
    start_log_at(database(), archived.position);
    write_primary_record(database(), {.cluster_id = cluster_id,
                                      .history = archived.history,
                                      .start = archived.position,
                                      .leader = std::max(archived.leader, position.leader),
                                      .part = standing::promoted});
  }

  /// It takes a turn, so that the file is sealed afterwards and capture wakes.
  void change(const std::function<void(write_turn&, write_gate&)>& work) {
    const std::shared_ptr<write_gate> gate = write_gate::of(file_);
    write_turn turn{*gate, database(), "BEGIN IMMEDIATE"};
    work(turn, *gate);
    database().run("COMMIT");
  }

  /// Does nothing to a file that is no primary.
  void change_primary(const std::function<void(primary_record&, write_gate&)>& work) {
    if (!primary()) return;
    change([&](write_turn&, write_gate& gate) {
      std::optional<primary_record> record = primary();
      if (!record) return;
      work(*record, gate);
      write_primary_record(database(), *record);
    });
  }

  fs::path file_;
  std::stop_token stop_;
  std::optional<connection> database_;
};

}  // namespace

std::unique_ptr<succession> open_succession(const fs::path& file, std::stop_token stop) {
  return std::make_unique<changing_file>(file, std::move(stop));
}

}  // namespace hihooi::engines::sqlite
