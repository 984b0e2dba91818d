#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "engines/engine.hpp"
#include "engines/role_failures.hpp"
#include "engines/sqlite/own_tables.hpp"
#include "engines/sqlite/roles.hpp"
#include "engines/sqlite/write_gate.hpp"

namespace hihooi::engines::sqlite {
namespace {

using std::chrono::milliseconds;
using clock = std::chrono::steady_clock;

/// How long another program's write can go unnoticed.
constexpr milliseconds check_interval{50};

class log_stream : public change_stream {
 public:
  log_stream(const std::filesystem::path& file, const resume_point& archived, std::stop_token stop)
      : stop_(std::move(stop)),
        lead_(file),
        database_(file, own_supervision(file, stop_)),
        keeper_(file, own_supervision(file, {}, milliseconds{0})) {
    if (!lead_.try_lock()) {
      throw lead_is_taken(in_quotes(file.native()));
    }
    if (database_.run("PRAGMA main.journal_mode").at(0).at(0).bytes != "wal") {
      lead_.note_rollback_journal();
    }
    database_.use_write_ahead_log();
    gate_ = write_gate::of(file);
    take_lead(archived);
  }

  /// Empties the write-ahead log. Otherwise a program that merely reads the database would do so,
  /// and break the seal.
  ~log_stream() override {
    try {
      const write_turn turn{*gate_, keeper_, ""};
      keeper_.run("PRAGMA main.wal_checkpoint(TRUNCATE)");
    } catch (const std::exception& error) {
      spdlog::debug("the primary keeps its write-ahead log: {}", error.what());
    }
  }

  log_stream(const log_stream&) = delete;
  log_stream& operator=(const log_stream&) = delete;

  history_id history() const override { return record_.history; }
  source_position start() const override { return start_; }
  epoch leader() const override { return record_.leader; }

  std::vector<captured> poll(milliseconds timeout) override {
    const clock::time_point deadline = clock::now() + timeout;
    while (true) {
      check_file();
      const std::uint64_t seen = gate_->turns_ended();
      std::vector<captured> entries = read_log(database_, position_);
      const auto left = std::chrono::ceil<milliseconds>(deadline - clock::now());
      if (!entries.empty() || left.count() <= 0) return entries;
      gate_->wait_for_turn_after(seen, std::min(left, check_interval), stop_);
    }
  }

  /// Trims only if nobody is writing. Otherwise the writers do it, as they commit.
  void confirm(source_position durable) override {
    const source_position kept = std::min(durable, position_);
    gate_->confirmed = kept;
    if (!needs_trimming(database_, kept)) return;
    try {
      const write_turn turn{*gate_, keeper_, "BEGIN IMMEDIATE"};
      trim_log(keeper_, kept);
      keeper_.run("COMMIT");
    } catch (const unreachable& error) {
      spdlog::trace("the change log is not trimmed now: {}", error.what());
    }
  }

 private:
  void take_lead(const resume_point& archived) {
    write_turn turn{*gate_, database_, "BEGIN IMMEDIATE"};
    if (const std::optional<primary_record> found = read_primary_record(database_)) {
      record_ = *found;
      check_standing(database_, record_.part);
      if (record_.part == standing::promoted) record_.part = standing::leading;
    } else {
      create_primary_tables(database_);
      record_.cluster_id = new_cluster_id();
    }
    start_ = std::max(archived.position, record_.start);
    const bool is_known = record_.history != history_id{} && record_.history == archived.history;
    if (is_known && gate_->is_disturbed()) {
      spdlog::warn("the primary has changed since hihooi last wrote it; replicas will be reseeded");
    }
    if (!is_known || gate_->is_disturbed() || start_ < log_start(database_) ||
        start_ > log_end(database_)) {
      record_.history = history_id{random_id()};
      start_ = record_.start = append_to_log(database_, {});
      clear_log_before(database_, start_);
    }
    record_.leader = epoch{number(std::max(record_.leader, archived.leader)) + 1};
    write_primary_record(database_, record_);
    database_.run("COMMIT");
    turn.forgive();
    position_ = start_;
  }

  void check_file() {
    if (stop_.stop_requested()) throw unreachable("capture is stopping");
    const std::string& name = database_.file().native();
    if (const clock::time_point now = clock::now(); now >= next_check_) {
      next_check_ = now + check_interval;
      if (database_.has_moved()) {
        throw unreachable(fmt::format("the primary \"{}\" was moved or deleted", name));
      }
      gate_->check();
      const std::optional<primary_record> record = read_primary_record(database_);
      check_standing(database_, record ? record->part : standing::retired);
    }
    if (gate_->is_disturbed()) {
      throw unreachable(fmt::format("another program wrote to the primary \"{}\"", name),
                        "Its changes cannot be captured, so the replicas will be reseeded.",
                        "Send all writes through hihooi.");
    }
  }

  std::stop_token stop_;
  seal_file lead_;
  connection database_;
  connection keeper_;  ///< For housekeeping, which never waits and goes on after a stop.
  std::shared_ptr<write_gate> gate_;
  primary_record record_;
  source_position start_{};
  source_position position_{};
  clock::time_point next_check_;
};

}  // namespace

std::unique_ptr<change_stream> open_capture(const std::filesystem::path& file,
                                            const resume_point& archived, std::stop_token stop) {
  open_primary(file, stop)->check();
  return std::make_unique<log_stream>(file, archived, std::move(stop));
}

}  // namespace hihooi::engines::sqlite
