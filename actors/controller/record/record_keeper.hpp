#pragma once

#include <condition_variable>
#include <mutex>

#include "actors/controller/controller.hpp"
#include "actors/controller/record/record_store.hpp"
#include "actors/controller/role_client.hpp"

namespace hihooi::actors {

/// The cluster's record and the latest survey, as all of the controller's threads share them.
class record_keeper final : public controller_state {
 public:
  explicit record_keeper(controller_options options);

  /// Loads the record, brings it in line with the configuration, and stores it. Call it, until it
  /// succeeds, before `change`. Throws failure.
  void open(const std::stop_token& stop);

  /// Reaches etcd from now on with the certificates that these settings name. Throws failure.
  void use_certificates(const config::cluster_settings& cluster);

  roles current_roles() const override;
  cluster_record change(const std::function<void(cluster_record&)>& edit) override;
  void require_lead() const override;
  void replace_tm(const std::string& reason) const override;
  void note_progress(const std::string& replica, const seeding_progress& progress) override;
  const engine_directory& databases() const override { return *options_.engines; }

  const controller_options& options() const { return options_; }
  cluster_record record() const;
  survey seen() const;
  void see(survey latest);

  /// Ends an `await_news` now or in future, as a new survey or record does.
  void announce();
  void await_news(std::chrono::milliseconds limit, const std::stop_token& stop);

 private:
  cluster_record newest_record(const std::stop_token& stop);
  void settle_doubt();
  void adopt(const cluster_record& stored);
  replica_record describe_replica(const member& replica) const;

  const controller_options options_;

  std::mutex changing_;  ///< Guards these three.
  std::unique_ptr<record_store> store_;
  bool is_stored_ = false;
  std::optional<cluster_record> in_doubt_;  ///< Its save failed, but the store may have it.

  mutable std::mutex mutex_;
  std::condition_variable_any news_;
  bool has_news_ = false;
  cluster_record record_;
  survey seen_;
  std::map<std::string, seeding_progress> progress_;
  std::map<std::string, std::string> last_repairs_;
};

}  // namespace hihooi::actors
