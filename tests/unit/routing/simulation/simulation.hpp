#pragma once

#include <deque>
#include <functional>
#include <memory>

#include "routing/freshness_locks.hpp"
#include "routing/holdings.hpp"
#include "routing/schema_probe.hpp"
#include "routing/seen_commits.hpp"
#include "routing/waiters.hpp"
#include "tests/unit/routing/simulation/databases.hpp"

namespace hihooi::routing::model {

struct simulation_totals {
  std::size_t strong_reads = 0;
  std::size_t strong_reads_on_replicas = 0;
  std::size_t strong_reads_on_lagging_replicas = 0;
  std::size_t snapshots_served_after_waiting = 0;
  std::size_t commits_acknowledged = 0;
  std::size_t doubts_committed = 0;
  std::size_t doubts_rolled_back = 0;
  std::size_t bounded_reads = 0;
  std::size_t stale_reads = 0;  ///< They missed a commit, as their bound let them.
  std::size_t reads_after_refresh = 0;
  std::size_t handed_over_tsids = 0;
  std::size_t reads_on_partial_replicas = 0;
  std::size_t reads_within_filters = 0;
  std::size_t groups_on_two_replicas = 0;
  std::size_t groups_behind_the_head = 0;
  std::size_t locks_that_ended_early = 0;
  std::size_t group_reads_on_the_primary = 0;
};

void owe(contents& owed, const cells& written, std::size_t place);

/// Throws `violation` if a cell that is read shows an earlier commit than is owed.
void require_seen(const contents& shown, const contents& owed, const cells& read,
                  std::string_view promise, std::string_view database);

/// Whether clients set bounds and replicas are lazy, and which rule the clients then break.
enum class staleness { unused, by_the_rules, doubling_the_bound, forgetting_reads, ignoring_tsids };

/// Whether some replicas are partial, and which rule the clients then break.
enum class partiality { unused, by_the_rules, ignoring_views, ignoring_schema_changes };

/// Whether clients read several partial replicas at one TSID, and which rule is then broken.
enum class locking { unused, by_the_rules, applying_past_locks, trusting_locks, trusting_twins };

/// Clients, a primary, capture and replicas around the real router, waiters and apply scheduler.
/// Each step is one event, picked at random; the seed also sets how slow each kind of event is.
class simulation {
 public:
  simulation(std::uint64_t seed, simulation_totals& totals, staleness use = staleness::unused,
             partiality parts = partiality::unused, locking locks = locking::unused);

  /// Throws `violation`.
  void step();

  /// Ends faults and new work, and throws `violation` unless every wait ends and every replica
  /// becomes fresh for everything.
  void drain();

 private:
  static constexpr std::size_t replica_count = 2;
  static constexpr std::size_t client_count = 5;

  enum class write_kind { with_token, without_token, direct };

  struct transaction {
    access_set statement;
    write_kind kind = write_kind::with_token;
    commit_token token{};
    std::optional<std::size_t> client;  ///< None once nobody waits for the primary's answer.
    bool is_marked = true;              ///< At the present TM, from before it committed.
    bool has_changed_tm = false;
    bool orphaned = false;  ///< Nobody knows its backend.
    std::optional<std::size_t> place;
    bool slow = false;  ///< Much else happens between its steps.
  };

  /// For each cell, the earliest commit that a read may still see there.
  struct obligations {
    contents acknowledged{};
    contents seen{};
  };

  /// Snapshots under one freshness lock.
  struct group {
    std::uint64_t lock = 0;
    tsid at{};
    std::map<replica_slot, incarnation> unopened;
    std::vector<contents> snapshots;
    std::optional<contents> twin;  ///< The primary's, once the lock is released.
  };

  struct client {
    enum class state { idle, committing, awaiting_ack, awaiting_route, reading, locking, in_group };
    state now = state::idle;
    catalog_version version{};  ///< With `schema`, the last cluster view that reached it.
    std::size_t schema = 0;
    contents own_writes{};
    tsid own_last_write{};
    bool knows_own_last_write = true;
    commit_token token{};  ///< With `outcome`, the report that awaits its answer.
    commit_outcome outcome = commit_outcome::nothing;
    access_set query;
    consistency level = consistency::strong;
    obligations owed;
    std::optional<replica_slot> replica;
    incarnation expected{};

    seen_commits seen;
    contents has_seen{};
    contents was_handed{};  ///< With the TSID for the present read.
    std::chrono::microseconds bound{};
    time_point asked;
    std::size_t captured = 0;  ///< How far the TM had heard the log by then.
    bool awaits_refresh = false;

    catalog_version routed_under{};
    group opened;
  };

  struct event {
    void (simulation::*happen)();
    std::size_t weight = 0;
    bool is_fault = false;  ///< Or new work: neither happens while draining.
  };

  // clients.cpp
  void begin_read();
  void take_route(client& reader, const route& given);
  void finish_read();
  void check_read(const client& reader, const contents& shown);
  void begin_write();
  void write_directly();
  void advance_transaction();
  void end_transaction(const transaction& ended);
  void report(std::size_t index);
  void take_answer(const commit_answer& answer);
  void rejoin();
  void acknowledge(client& writer, std::optional<tsid> id);
  void lose_connection();
  void end_sessions();
  void deliver_view();
  void answer_waiters();

  // bounds.cpp
  void ask_for_freshness(client& reader, read_request& read);
  void check_freshness(client& reader, const contents& shown);
  void check_bound(const client& reader, const contents& shown, const cells& read);
  void tick();
  void schedule_lazy_replicas();

  // partial.cpp
  void choose_holdings();
  void keep_to_holders(client& reader, read_request& read);
  void check_cover(client& reader);

  // groups.cpp
  void begin_group();
  void answer_locks();
  void advance_group();
  void abandon_group();
  void release_group(std::size_t index);
  void check_group(client& reader);
  void read_twin(client& reader);

  // simulation.cpp
  void capture();
  void stall_capture();
  void interrupt_capture();
  void lose_slot();
  void restart_tm();
  void take_over();
  void hear_capture();
  void run_fence();
  void run_catalog_load();
  void inspect_backends();
  void pass_time();
  void fetch();
  void apply();
  void report_replica();
  void hear_replica();
  void tend_replica();
  void pause_replica();
  void crash_replica();
  void start_capture();
  bool is_quiet() const;

  replica_database& any_replica() { return replicas_[random_.below(replica_count)]; }

  dice random_;
  simulation_totals& totals_;
  std::vector<event> events_;
  std::size_t total_weight_ = 0;
  bool draining_ = false;
  time_point now_;
  std::uint64_t last_number_ = 0;  ///< Of tokens, incarnations and TMs.
  std::size_t index_rows_;
  std::size_t marks_;
  bool ack_at_primary_;
  std::size_t capture_stall_ = 0;  ///< How many of its turns capture misses.

  primary_database primary_;
  archive archive_;
  std::vector<replica_database> replicas_;
  std::array<client, client_count> clients_;
  std::vector<transaction> transactions_;
  std::map<commit_token, std::size_t> places_;  ///< Of the commits that clients have made.
  obligations owed_;

  staleness use_;
  replica_mask lazy_replicas_ = 0;
  lazy_apply::policy lazy_policy_;
  std::vector<time_point> shown_at_;  ///< By place in the primary's log.
  std::size_t first_unshown_ = 0;

  partiality parts_;
  std::array<std::optional<holdings>, replica_count> held_;  ///< None for a full replica.

  locking locking_;

  /// What the end of a TM loses.
  struct process {
    router routes;
    commit_waiters commits;
    read_waiters reads;
    lazy_apply lazy;
    freshness_locks locks;
    std::size_t catalog_schema = 0;
    bool capturing = false;
    std::deque<std::function<void()>> from_capture;
    std::array<std::deque<replica_progress>, replica_count> from_replicas;
    std::optional<fence_number> fence;
    std::optional<source_position> fence_position;
    std::optional<catalog_version> catalog_load;
    std::optional<std::size_t> loaded_schema;
    fence_number confirms_catalog{};
  };
  std::unique_ptr<process> tm_;
};

}  // namespace hihooi::routing::model
