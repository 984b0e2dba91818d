#include "actors/controller/monitoring/monitor.hpp"

#include <nlohmann/json.hpp>

#include "actors/controller/monitoring/activity.hpp"
#include "actors/controller/monitoring/metrics.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/controller/wall_clock.hpp"
#include "routing/lag_clock.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using std::chrono::milliseconds;
using std::chrono::steady_clock;

constexpr milliseconds sample_interval = 1s;
constexpr milliseconds lane_patience = 3s;

node_lanes ask_lanes(const role_client& client, const roles& running, get_lane_report question) {
  node_lanes nodes;
  std::set<std::string> silent;
  for (const auto& [node_and_lane, session] : running.sessions) {
    const std::string node = node_and_lane.substr(0, node_and_lane.rfind('/'));
    if (silent.contains(node)) continue;
    try {
      auto lane = client.ask<lane_report>("session role", session, question, lane_patience);
      nodes[node].push_back(std::move(lane));
    } catch (const failure&) {
      silent.insert(node);
      nodes.erase(node);
    }
  }
  return nodes;
}

}  // namespace

class monitor::sampler {
 public:
  explicit sampler(role_client client)
      : client_(std::move(client)),
        thread_([this](const std::stop_token& stop) { keep_sampling(stop); }) {}

  reading read() {
    const roles running = client_.current_roles();
    reading now{.lanes = ask_lanes(client_, running, {})};
    now.cluster = report_replication(client_, running);
    measure_lags(now);
    return now;
  }

  nlohmann::json activity() {
    const node_lanes lanes = ask_lanes(client_, client_.current_roles(), {.with_fallbacks = true});
    const std::scoped_lock lock{mutex_};
    return activity_json(history_.samples(), recent_events(), merged_fallbacks(lanes));
  }

  std::string metrics() {
    reading now = read();
    now.cluster.archive = status_if_answered(client_, now.cluster.running.archiver);
    return metrics_of(now);
  }

 private:
  void measure_lags(reading& now) {
    const tsid head = now.cluster.tm.head;
    // A TM that is away, or has not yet opened the archive, says 0.
    if (head == tsid{} && !now.cluster.tm.capturing) return;
    const std::scoped_lock lock{mutex_};
    const steady_clock::time_point time = steady_clock::now();
    lag_clock_.see(head, time);
    for (const replica_report& replica : now.cluster.replicas) {
      const replica_status& status = replica.status;
      const bool is_away = status.state == routing::replica_state::down && status.applied != tsid{};
      if (!takes_reads(status.state) && !is_away) continue;
      // The TM's reading is finer, and this one outlasts a TM. Neither overstates.
      const double seconds = std::max(lag_clock_.lag_of(status.applied, time).count(),
                                      static_cast<double>(status.age.ms) / 1'000);
      now.lags[replica.record.name()] = {number(head) - number(std::min(head, status.applied)),
                                         seconds};
    }
  }

  void keep_sampling(const std::stop_token& stop) {
    const steady_clock::time_point start = steady_clock::now();
    const auto elapsed = [&] {
      return std::chrono::floor<milliseconds>(steady_clock::now() - start);
    };
    state_watch states;
    do {
      const milliseconds time = elapsed();
      const std::int64_t time_ms = wall_clock_ms();
      const reading now = read();
      // Every role seems to have ended once the client is stopped.
      if (client_.stop().stop_requested()) return;
      for (event& change : states.see(now.cluster)) {
        note_state(change.level, std::move(change.message));
      }
      const std::scoped_lock lock{mutex_};
      history_.add(now, time, time_ms);
    } while (rest(sample_interval - (elapsed() % sample_interval), stop));
  }

  role_client client_;
  std::mutex mutex_;
  routing::lag_clock lag_clock_;
  activity_history history_;
  std::jthread thread_;  ///< Last, so that it ends before what it uses.
};

monitor::monitor(const role_client& client) : sampler_(std::make_unique<sampler>(client)) {}

monitor::~monitor() = default;

nlohmann::json monitor::activity() const {
  return sampler_->activity();
}

std::string monitor::metrics() const {
  return sampler_->metrics();
}

}  // namespace hihooi::actors
