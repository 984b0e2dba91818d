#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "engines/engine.hpp"
#include "engines/firebird/log/commit_order.hpp"
#include "engines/firebird/log/log_reader.hpp"
#include "engines/firebird/log/publisher.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/roles.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::firebird {
namespace {

using namespace std::chrono_literals;
using std::chrono::microseconds;
using clock = std::chrono::steady_clock;

/// Other processes' commits are found by looking, less often the longer none has come.
constexpr microseconds shortest_pause = 500us;
constexpr microseconds longest_pause = 20ms;

/// How long a place may stay empty before capture asks whether it is abandoned.
constexpr auto place_patience = 50ms;
constexpr auto check_interval = 200ms;
constexpr auto trim_interval = 1s;
constexpr auto lock_patience = 5s;

std::string creation_time(transaction& within) {
  return within.query("SELECT MON$CREATION_DATE FROM MON$DATABASE").at(0).at(0).bytes;
}

class log_stream : public change_stream {
 public:
  log_stream(const database_url& url, const resume_point& archived, std::stop_token stop)
      : database_(url, std::move(stop)) {
    if (!read_state(database_)) require_no_other_program(database_);
    install(database_, {.cluster_id = new_cluster_id(), .serves_as = duty::primary});
    publisher schema{database_, lock_patience};
    take_lead();
    forget_if_restored();
    schema.publish();
    resume(archived);
    reader_.emplace(database_, start_);
  }

  history_id history() const override { return state_.position.history; }
  source_position start() const override { return start_; }
  epoch leader() const override { return state_.position.leader; }

  std::vector<captured> poll(std::chrono::milliseconds timeout) override {
    const clock::time_point deadline = clock::now() + timeout;
    while (true) {
      check_database();
      const std::uint64_t seen = announced_commits();
      std::vector<captured> pieces = read();
      if (!pieces.empty()) pause_ = shortest_pause;
      if (!pieces.empty() || clock::now() >= deadline) return pieces;
      await_commit_after(seen, pause_);
      pause_ = std::min(pause_ + pause_ / 4, longest_pause);
    }
  }

  void confirm(source_position durable) override {
    const source_position kept = std::min(durable, reader_->position());
    if (kept <= trimmed_ || clock::now() < next_trim_) return;
    next_trim_ = clock::now() + trim_interval;
    try {
      transaction trimming{database_, {.patience = 0s}};
      trim_log(trimming, kept);
      trimming.commit();
      trimmed_ = kept;
    } catch (const database_error& error) {
      if (!error.is_conflict()) throw;
    }
  }

 private:
  /// A transaction that may write would keep Firebird from collecting garbage, so the leader holds
  /// a shared lock, and shows first that nobody else does. The schema's lock covers the gap.
  void take_lead() {
    try {
      const transaction alone{database_, {.patience = 1s, .reserved = {"HIHOOI$LEAD_LOCK"}}};
    } catch (const database_error& error) {
      if (!error.is_conflict()) throw;
      throw lead_is_taken(in_quotes(database_.name()));
    }
    lead_.emplace(database_,
                  transaction_options{.is_read_only = true, .reserved = {"HIHOOI$LEAD_LOCK"}});
  }

  /// A restore numbers transactions from 1 again, so the log's numbers would mean others.
  void forget_if_restored() {
    transaction change{database_};
    own_state state = lock_state(change);
    const std::string created_at = creation_time(change);
    if (state.created_at == created_at) return;
    if (state.part != standing::promoted) {
      restart_log(change, last_place(change));
      state.position.history = {};
    }
    state.created_at = created_at;
    write_state(change, state);
    change.commit();
  }

  void resume(const resume_point& archived) {
    const placed_transaction now = begin_placed(database_, false);
    transaction& change = *now.snapshot;
    state_ = lock_state(change);
    check_standing(database_.name(), state_.part);
    if (state_.part == standing::promoted) state_.part = standing::leading;
    start_ = archived.position;
    if (history() == history_id{} || history() != archived.history ||
        start_ < first_place(change) || start_ > now.position || has_placeless_changes(change)) {
      state_.position.history = history_id{random_id()};
      start_ = now.position;
      change.execute(
          "DELETE FROM HIHOOI$LOG l "
          "WHERE NOT EXISTS (SELECT 1 FROM HIHOOI$COMMITS c WHERE c.TXN = l.TXN)");
    }
    state_.position.leader = epoch{number(std::max(leader(), archived.leader)) + 1};
    state_.capturer = database_.info(isc_info_attachment_id);
    write_state(change, state_);
    // A crash can take back places that were handed out, and then filled.
    change.query(
        "SELECT GEN_ID(HIHOOI$PLACE, MAXVALUE(0, CAST(? AS BIGINT) - GEN_ID(HIHOOI$PLACE, 0))) "
        "FROM RDB$DATABASE",
        {integer_value(now.position)});
    raise_revision(change);
    change.commit();
  }

  std::vector<captured> read() {
    const source_position last = last_place(reader_->reading());
    if (last <= reader_->position()) return {};
    try {
      std::vector<captured> pieces = reader_->read();
      if (pieces.empty()) wait_for_place(last);
      return pieces;
    } catch (const missed_write& cause) {
      end_history(cause);
    }
  }

  void wait_for_place(source_position last) {
    if (std::exchange(stuck_after_, reader_->position()) != reader_->position()) {
      fill_at_ = clock::now() + place_patience;
    } else if (clock::now() >= fill_at_) {
      fill_places(database_, reader_->position(), last);
      fill_at_ = clock::now() + place_patience;
    }
  }

  void check_database() {
    if (clock::now() < next_check_) return;
    const clock::time_point began = clock::now();
    database_.check_file();
    transaction snapshot{database_, read_snapshot};
    const own_state state = read_state(snapshot).value_or(own_state{});
    check_standing(database_.name(), state.is_primary() ? state.part : standing::retired);
    if (has_placeless_changes(snapshot)) {
      end_history(missed_write(
          "a commit on the primary has no place in the log",
          "It came from a connection that runs no database triggers.",
          "Do not write with -nodbtriggers, and keep the trigger HIHOOI$ON_COMMIT active."));
    }
    // A long log takes long to search.
    next_check_ =
        clock::now() + std::max<clock::duration>(check_interval, (clock::now() - began) * 50);
  }

  [[noreturn]] void end_history(const missed_write& cause) {
    transaction change{database_};
    own_state state = lock_state(change);
    state.position.history = {};
    write_state(change, state);
    change.commit();
    throw unreachable(cause.what(), cause.detail() + " The replicas will be seeded again.",
                      cause.hint());
  }

  connection database_;
  std::optional<transaction> lead_;
  std::optional<log_reader> reader_;
  own_state state_;
  source_position start_{};
  source_position trimmed_{};
  std::optional<source_position> stuck_after_;
  microseconds pause_ = shortest_pause;
  clock::time_point fill_at_;
  clock::time_point next_check_;
  clock::time_point next_trim_;
};

}  // namespace

std::unique_ptr<change_stream> open_capture(const database_url& url, const resume_point& archived,
                                            std::stop_token stop) {
  // It stays open, so that an embedded database is not closed in between.
  const std::unique_ptr<primary> checked = open_primary(url, stop);
  checked->check();
  return std::make_unique<log_stream>(url, archived, std::move(stop));
}

}  // namespace hihooi::engines::firebird
