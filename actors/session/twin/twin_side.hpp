#pragma once

#include <deque>

#include "actors/session/primary/commit_tracker.hpp"
#include "actors/session/twin/bell.hpp"
#include "actors/session/twin/check_planner.hpp"
#include "actors/session/twin/verdicts.hpp"

namespace hihooi::actors {

/// What the parts of one client's `twin_check` work with.
struct pair_context {
  client& user;
  primary_link& primary;
  commit_tracker& commits;
  twin_pair& pair;
  const bell& wakes;
  verdicts& judged;
};

/// A statement that both sides run.
struct paired_statement {
  std::uint64_t number = 0;
  check_plan plan;
  std::shared_ptr<twin_job> job;
  std::vector<engines::twin::result_column> columns;
  engines::twin::answer primary;
};

/// A client's transaction on the twin. It never commits: once the primary has, the twin's extractor
/// writes the same rows from the log, in the log's order. So nothing that happens here, a crash
/// included, can make the two differ.
class twin_side {
 public:
  twin_side(const pair_context& around, config::regime regime) : around_(around), regime_(regime) {}

  /// Statements that still await their comparison count as unchecked.
  ~twin_side();

  // twin_opening.cpp

  /// Takes a snapshot on both sides, between the same two commits. Returns why it could not.
  task<std::optional<routing::unchecked>> open(
      std::shared_ptr<const engines::twin::client_settings> settings);

  // twin_side.cpp

  const std::string& time() const { return time_; }

  /// Lets go of a twin that no longer serves.
  void follow_view();

  /// Why the twin cannot run such a statement now, if it cannot.
  std::optional<routing::unchecked> obstacle_to(const routing::access_set& touched) const;

  /// Says that only the primary makes these writes.
  void leave_out(const routing::access_set& writes);

  std::shared_ptr<twin_job> submit(const check_plan& plan);

  /// It will make no more progress.
  bool is_over(const twin_job& job) const { return job.is_over || !lease_; }

  /// Whether its answer to a statement that has not been added may go to the client.
  bool may_answer(const paired_statement& read) const;

  /// Takes a statement that the primary has answered.
  void add(paired_statement answered);

  /// Judges those that the twin has finished too.
  void judge_finished();

  /// As that, and with `waits` first waits for all that are compared. Then makes sure of a
  /// difference, if there is one. It may ask the primary, which must be idle.
  task<> judge(bool waits);

  void set_savepoint(std::string name);
  void release(const std::string& savepoint);
  void roll_back_to(const std::string& savepoint);

  /// Lets go of the locks that the primary's failure has freed there. False if nothing is left.
  bool follow_failure();

 private:
  enum class attempt { paired, again, hopeless };

  // twin_opening.cpp
  std::shared_ptr<replica_target> serving_twin() const;
  routing::read_request all_commits() const;
  task<routing::route> await_commits(routing::read_request all, std::chrono::milliseconds longest);
  task<bool> is_within_reach();
  task<attempt> connect(std::shared_ptr<const engines::twin::client_settings> settings,
                        steady_time deadline);
  task<std::optional<std::string>> take_primary_snapshot();
  task<attempt> take_snapshots(steady_time deadline);

  // twin_side.cpp
  std::shared_ptr<twin_job> send(std::function<void(engines::twin::connection&, twin_job&)> work,
                                 bool writes = false);
  task<> await(const twin_job& job, steady_time deadline);
  void judge_one(paired_statement& next);
  void leave_unchecked(const paired_statement& next, routing::unchecked reason,
                       const std::string& detail);
  void compare(paired_statement& next);
  void suspect(const paired_statement& next, mismatch found);
  task<bool> had_equal_snapshots();
  bool forget_after(const std::string& savepoint);

  struct savepoint {
    std::string name;
    std::uint64_t number = 0;
  };

  struct suspicion {
    mismatch found;
    routing::access_set touched;
    bool is_of_snapshot = true;  ///< Commits after the snapshots cannot explain it.
  };

  const pair_context& around_;
  config::regime regime_;
  std::shared_ptr<replica_target> target_;
  std::unique_ptr<twin_workers::lease> lease_;
  routing::unchecked absence_ = routing::unchecked::twin_down;  ///< Why it has no lease.
  std::string trouble_ = "it is not serving";
  int failed_connections_ = 0;
  tsid shared_{};  ///< Both snapshots have every commit up to here.
  catalog_version schema_{};
  bool is_undisturbed_ = false;  ///< No commit has passed the turnstile while they were taken.
  std::string time_;
  routing::access_set left_out_;
  std::deque<paired_statement> pending_;
  std::optional<suspicion> suspicion_;
  std::vector<savepoint> savepoints_;
  std::uint64_t savepoints_made_ = 0;
};

}  // namespace hihooi::actors
