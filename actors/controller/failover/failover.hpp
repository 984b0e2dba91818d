#pragma once

#include <atomic>
#include <mutex>
#include <thread>

#include "actors/controller/failover/primary_probe.hpp"
#include "actors/controller/failover/promotion.hpp"

namespace hihooi::actors {

/// Sees to it that the cluster has one primary: it promotes by command, or by itself where that is
/// turned on, ends any handover that was interrupted, and fences former primaries. Thread-safe. Its
/// threads end once the client's stop is requested.
class primary_keeper {
 public:
  primary_keeper(const role_client& client, const config::settings& settings);

  /// Blocks. Throws failure.
  promotion promote(const std::string& name, bool accepts_loss);

  void reconfigure(std::shared_ptr<const config::settings> settings) {
    settings_ = std::move(settings);
  }

 private:
  using clock = std::chrono::steady_clock;

  promotion promote_now(const std::string& name, bool is_switchover, tolerance allowed);
  bool demote(const std::string& name, const engines::replica_position& position);
  bool is_alive();
  config::failover_settings rules() const { return settings_.load()->failover; }

  void watch();
  void end_interrupted(const handover_plan& plan);
  void relieve_cut_off_tm();
  void fail_over();
  void fence_former_primaries();

  role_client client_;
  std::atomic<std::shared_ptr<const config::settings>> settings_;
  bool has_standby_tms_;

  std::mutex promoting_;  ///< Guards these three.
  primary_probe probe_;
  clock::time_point answered_at_ = clock::now();
  clock::time_point silent_at_ = clock::now();

  std::atomic<bool> may_demote_ = false;  ///< A switchover looks after its own former primary.
  std::jthread watcher_;
  std::jthread fencer_;
};

}  // namespace hihooi::actors
