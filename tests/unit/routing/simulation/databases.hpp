#pragma once

#include <array>
#include <deque>
#include <map>
#include <optional>
#include <stdexcept>
#include <vector>

#include "routing/apply_scheduler.hpp"
#include "routing/router.hpp"
#include "tests/unit/routing/cell_model.hpp"

namespace hihooi::routing::model {

/// A guarantee is broken.
struct violation : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// For each cell, the place in the primary's log of the commit that last wrote it.
using contents = std::array<std::size_t, cell_count>;

/// What a statement really touches. Each schema has its own trigger on table 0 and its own view
/// behind table 2, so an analysis under another one misses cells.
access_set with_triggers(access_set writes, std::size_t schema);
access_set with_views(access_set reads, std::size_t schema);

struct log_entry {
  cells written;
  logged_commit captured;  ///< Without its TSID.
  contents after{};        ///< With all commits up to this one.
  bool visible = false;
  bool protected_by_mark = false;  ///< Whether guarantee 2 covers it.
};

/// A commit is first in the log, where capture can read it, and later visible. It holds its rows'
/// locks in between, so only commits of different rows can show out of order.
class primary_database {
 public:
  /// Its place in the log, or none if it must wait for a lock. `everything` changes the schema.
  std::optional<std::size_t> commit(const access_set& statement, std::optional<commit_token> token,
                                    dice& random);
  void show(std::size_t place);
  void disown(std::size_t place) { log_[place].protected_by_mark = false; }

  const contents& shown() const { return shown_; }
  const log_entry& at(std::size_t place) const { return log_[place]; }
  std::size_t end() const { return log_.size() - 1; }

  /// The least position that a fence may give.
  std::size_t last_shown() const { return last_shown_; }

 private:
  std::vector<log_entry> log_{{.visible = true}};
  contents shown_{};
  cells locked_;
  std::size_t last_shown_ = 0;
};

/// By TSID, the place in the primary's log of the state that a replica there must show.
struct archive {
  history_id history{1};
  std::vector<std::size_t> places{0};
  tsid first{};  ///< Where the history starts.
  std::size_t position = 0;

  tsid last() const { return tsid{places.size() - 1}; }
};

/// A replica and its extractor, on the real apply scheduler. It checks guarantee 3 at each commit.
class replica_database {
 public:
  replica_database(const primary_database& primary, const archive& log)
      : primary_(&primary), archive_(&log) {}

  /// Connects if need be, and seeds itself if it is of another history.
  void connect(incarnation fresh);
  void disconnect();
  void crash(dice& random);
  void make_durable() { progress_.durable = progress_.applied; }
  void set_paused(bool paused);

  void fetch(tsid released, dice& random);
  void run_a_connection(dice& random, bool may_fail);

  const replica_progress& progress() const { return progress_; }
  const contents& shown() const { return shown_; }

 private:
  static constexpr std::size_t connections = 3;

  const log_entry& tstate(tsid id) const;
  void apply(const apply_step& step);
  void commit(const apply_step& step);
  void start_steps();

  const primary_database* primary_;
  const archive* archive_;
  replica_progress progress_;
  contents shown_{};
  std::map<tsid, contents> since_durable_;
  apply_scheduler scheduler_{connections};
  tsid fetched_{};
  std::vector<apply_step> running_;
  std::array<std::map<std::size_t, std::size_t>, connections> uncommitted_;  ///< Cells of rows.
};

}  // namespace hihooi::routing::model
