#pragma once

#include <mutex>
#include <stop_token>

#include "actors/node/certificate_set.hpp"
#include "actors/node/node_client.hpp"

namespace hihooi::actors {

/// Keys, as `config::revision` has them.
struct reload_outcome {
  std::string file;  ///< Empty if there is none.
  std::vector<std::string> applied;
  std::vector<std::string> needs_restart;
  /// Only the controller's file decides these, and this node is not the controller.
  std::vector<std::string> left_to_controller;
};

/// Reads a node's configuration again, and puts all of it in force or none. Thread-safe.
class reloader {
 public:
  /// `started` has the local databases, if there are any. `options` must outlive it.
  reloader(const node_options& options, config::settings started, certificate_set certificates,
           node_client client, std::stop_token stop);

  /// Blocks, and logs the outcome. Throws usage_failure for a bad file, and failure if the cluster
  /// cannot take the change now.
  reload_outcome reload();

 private:
  reload_outcome apply();
  config::configuration read_file() const;
  std::shared_ptr<const config::settings> for_roles(const config::configuration& next) const;
  void check_users(const config::configuration& next, const cluster_record& record) const;

  const node_options& options_;
  const config::settings started_;
  const node_client client_;
  const std::stop_token stop_;

  std::mutex mutex_;  ///< Held through a reload. It guards these two.
  config::configuration in_force_;
  certificate_set certificates_;
};

}  // namespace hihooi::actors
