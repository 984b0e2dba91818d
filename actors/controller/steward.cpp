#include "actors/controller/steward.hpp"

#include <spdlog/spdlog.h>

#include <thread>

#include "actors/controller/record/placement.hpp"
#include "actors/controller/seeding/seeding.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/diversity/twin_pair.hpp"
#include "actors/mixed.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

/// Each may take a replication slot and a scan of the whole primary.
constexpr std::size_t most_seeders = 3;

constexpr auto extractor_patience = 2s;

/// Long, because another archiver starts a new history, and every replica is seeded again.
constexpr auto archiver_patience = 10s;

const seed_request* request_for(const member& replica, const survey& seen) {
  const node_card* card = seen.card_of(replica.placed_on);
  if (card == nullptr) return nullptr;
  const auto found = card->runs.seed_requests.find(replica.settings.name);
  if (found == card->runs.seed_requests.end()) return nullptr;
  return found->second.id == replica.seed_answered ? nullptr : &found->second;
}

/// Whether no extractor holds the replica, and none will until the record says so.
bool is_let_go(const member& replica, const cluster_record& record, const survey& seen) {
  const node_card* card = seen.card_of(replica.placed_on);
  const std::string& name = replica.settings.name;
  return card != nullptr && card->record.revision >= record.revision &&
         (request_for(replica, seen) != nullptr ||
          !(card->runs.extractors.contains(name) || card->runs.ending_extractors.contains(name)));
}

class steward {
 public:
  steward(record_keeper& keeper, const role_client& client) : keeper_(keeper), client_(client) {}

  void step() {
    const survey seen = keeper_.seen();
    const std::optional<roll_call> nodes =
        keeper_.options().has_peers ? std::optional{call_roll(seen)} : std::nullopt;
    std::vector<std::string> ended;
    const cluster_record record = keeper_.change([&](cluster_record& edited) {
      nodes ? place_roles(edited, *nodes) : place_roles_on(edited, seen.own_name);
      for (const auto& [name, job] : jobs_) {
        if (!job.is_done) continue;
        ended.push_back(name);
        note_outcome(edited, name, job);
      }
      for (member& replica : edited.replicas) note_request(replica, request_for(replica, seen));
    });
    for (const std::string& name : ended) {
      jobs_.erase(name);
      keeper_.note_progress(name, {});
    }
    tend_jobs(record, seen);
  }

 private:
  struct seed_job {
    config::replica_settings target;
    primary_generation generation{};
    std::uint64_t request_id = 0;
    std::string error;
    std::atomic<bool> is_done = false;
    std::jthread worker;
  };

  // A controller that cannot reach the TM may itself be the one that is cut off, and moves nothing.
  roll_call call_roll(const survey& seen) {
    const steady_clock::time_point now = steady_clock::now();
    const cluster_record record = keeper_.record();
    roll_call nodes{.own_node = seen.own_name};
    for (const auto& [name, card] : seen.cards) nodes.present[name] = card.offers;
    std::erase_if(away_since_, [&](const auto& away) { return seen.cards.contains(away.first); });
    const node_card* tm = seen.tm_node();
    for (const std::string& name : record.nodes) {
      if (seen.cards.contains(name)) continue;
      const auto away = now - away_since_.try_emplace(name, now).first->second;
      if (tm == nullptr || tm->links.contains(name)) continue;
      if (away > extractor_patience) nodes.lost.insert(name);
      if (name == record.archiver_node && away > archiver_patience) {
        nodes.archiver_is_lost = can_begin_history(record, tm->runs.tm);
      }
    }
    return nodes;
  }

  /// While the primary is away too, the old archive is what a failover needs.
  bool can_begin_history(const cluster_record& record, const tm_actor& tm) const {
    constexpr std::uint64_t recent_ms = 2'000;
    try {
      return record.handover.stage == handover_stage::none &&
             client_.status_of(tm).primary_silent_ms < recent_ms;
    } catch (const failure&) {
      return false;
    }
  }

  static void note_request(member& replica, const seed_request* request) {
    if (request == nullptr || replica.is_seeding) return;
    replica.is_seeding = true;
    const bool has_diverged = replica.repair.empty() && !request->need.may_use_seed;
    if (has_diverged) twin_pair::on_diverged(replica.settings.name, request->need.reason);
    if (!request->need.reason.empty()) ask_for_repair(replica, request->need.reason);
    replica.may_use_seed = replica.may_use_seed && request->need.may_use_seed;
  }

  static void note_outcome(cluster_record& record, const std::string& name, const seed_job& job) {
    member* replica = record.find(name);
    if (replica == nullptr || replica->settings != job.target) return;
    // What it has loaded may be of the former engine.
    if (replica->must_be_emptied() && record.generation != job.generation) return;
    replica->is_seeding = false;
    replica->seed_answered = job.request_id;
    replica->seed_error = job.error;
    if (!job.error.empty()) return;
    replica->repair.clear();
    replica->emptying = {};
    replica->may_use_seed = true;
  }

  void tend_jobs(const cluster_record& record, const survey& seen) {
    for (auto& [name, job] : jobs_) {
      const member* replica = record.find(name);
      if (replica == nullptr || replica->settings != job.target || !replica->is_seeding ||
          record.generation != job.generation) {
        job.worker.request_stop();
      }
    }
    const bool can_seed =
        record.handover.stage == handover_stage::none && seen.tm() && seen.archiver(record);
    for (const member& replica : record.replicas) {
      if (!replica.is_seeding || jobs_.contains(replica.settings.name)) continue;
      keeper_.note_progress(replica.settings.name, {{"waiting for its turn"}});
      if (can_seed && jobs_.size() < most_seeders && is_let_go(replica, record, seen)) {
        start_job(replica, record, request_for(replica, seen));
      }
    }
  }

  void start_job(const member& replica, const cluster_record& record, const seed_request* request) {
    seed_job& job = jobs_[replica.settings.name];
    job.target = replica.settings;
    job.generation = record.generation;
    job.request_id = request != nullptr ? request->id : 0;
    job.worker = std::jthread{[this, &job, replica](const std::stop_token& stop) {
      job.error = seed_replica(client_.until(stop), replica);
      job.is_done = true;
      keeper_.announce();
    }};
  }

  record_keeper& keeper_;
  const role_client& client_;
  std::map<std::string, steady_clock::time_point> away_since_;
  std::map<std::string, seed_job> jobs_;
};

}  // namespace

void run_steward(record_keeper& keeper, const role_client& client) {
  steward duties{keeper, client};
  std::string last_error;
  while (!client.stop().stop_requested()) {
    try {
      duties.step();
      last_error.clear();
      keeper.await_news(keeper.options().has_peers ? 500ms : 1h, client.stop());
    } catch (const std::exception& error) {
      if (std::exchange(last_error, describe(error)) != describe(error)) {
        spdlog::error("the cluster's record cannot be changed: {}", last_error);
      }
      rest(250ms, client.stop());
    }
  }
}

}  // namespace hihooi::actors
