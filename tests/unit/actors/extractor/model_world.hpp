#pragma once

#include <functional>
#include <map>
#include <random>

#include "actors/extractor/follower.hpp"

namespace hihooi::actors::extractor_role {

/// A TM, a controller, the stores and a replica, around one follower. Its answers come in a seeded
/// order, and it fails the test at once if the follower breaks a contract of theirs.
class model_world : private ports {
 public:
  static constexpr history_id history{9};

  /// How a TState is made. Each row names its last writer, so that the replica sees wrong order.
  enum class shape { row, ordered_row, schema, many_parts, large };

  /// What becomes of an applier's task. `lost_answer` carries it out, and says that it failed.
  enum class fate {
    done,
    blocked,
    refused,
    unreachable,
    not_opened,
    commit_refused,
    lost_answer,
    outdated
  };

  explicit model_world(unsigned seed = 1, extractor_options options = {});

  /// Commits on the primary. The follower hears of it with `release`.
  void write(shape what = shape::row, int key = 0);
  void release();
  tsid head() const { return tsid{log_.size()}; }

  /// Delivers one answer, if any is due.
  bool step();
  /// Delivers answers until none is due.
  void settle();
  /// Ticks and settles for this long.
  void pass(std::chrono::milliseconds time);
  void tick();

  bool replica_equals_primary() const { return position.applied == head() && rows_ == latest_; }

  std::mt19937 random;
  follower subject;

  // What a test may arrange.
  engines::replica_contents::kind contents = engines::replica_contents::kind::seeded;
  engines::replica_position position{history};
  bool reachable = true;
  bool keeper_hangs = false;
  bool probes_hang = false;
  bool is_promoted = false;
  bool is_sealed = false;
  std::string seed_error;
  tsid trimmed{};
  unsigned buffer_miss_percent = 0;
  unsigned archive_error_percent = 0;
  std::function<fate(const apply_task&)> fate_of = [](const apply_task&) { return fate::done; };

  // What it may look at.
  std::vector<replica_status> statuses;
  std::vector<std::string> seed_reasons;
  bool may_use_seed = false;                                     ///< As the last request said.
  std::vector<std::pair<std::uint64_t, std::uint64_t>> commits;  ///< First and last TSID.
  std::size_t claims = 0;
  std::size_t schema_loads = 0;
  std::size_t most_open = 0;
  std::size_t largest_batch_bytes = 0;

 private:
  using table_rows = std::map<std::string, std::string>;

  struct transaction {
    table_rows rows;
    buffer::part_place first;
    buffer::part_place next;
    bool changes_schema = false;
    bool alone = false;
  };

  void probe() override;
  void ask_keeper(keeper_task task) override;
  void ask_applier(apply_task task) override;
  void open_applier(std::size_t /*connection*/) override {}
  void close_connections() override;
  std::vector<buffer::encoded_part> read_buffer(history_id, tsid first, tsid last,
                                                std::size_t max_bytes) override;
  void read_archive(const read_parts& request) override;
  void request_fence() override;
  void request_seed(const seed_needed& request) override;
  void report(const replica_status& status) override;
  void report(const replica_objects& objects) override;

  keeper_result run(const keeper_task& task);
  apply_result run(const apply_task& task);
  void apply(const apply_task& task);
  void write_row(transaction& open, const buffer::tstate_part& part);
  void commit(std::size_t connection, const commit_order& order);
  log_head current_head() const { return {history, epoch{1}, head(), head(), is_sealed}; }

  std::vector<std::vector<buffer::encoded_part>> log_;
  table_rows latest_;
  std::vector<std::function<void()>> due_;
  time_point now_;

  table_rows rows_;
  std::map<std::size_t, transaction> open_;
  std::map<std::size_t, tsid> schema_known_;  ///< By connection.
  std::vector<tsid> schema_changes_;          ///< Those that the replica has committed.
  std::size_t tasks_ = 0;
  std::size_t probe_round_ = 0;  ///< The probes of earlier rounds get no answer.
  bool connected_ = false;
  bool closing_ = false;
  incarnation claimed_{};
  std::optional<tsid> objects_loaded_at_;  ///< Of those that the TM has, in this incarnation.
};

}  // namespace hihooi::actors::extractor_role
