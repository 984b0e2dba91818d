#pragma once

#include <memory>
#include <optional>
#include <string>

#include "actors/etcd/election.hpp"

namespace hihooi::actors {

class etcd_client;

/// The cluster's record in etcd, encrypted and authenticated with the cluster's key, since it holds
/// passwords. For one thread. Calls block for a few seconds at most, and throw failure.
class sealed_store {
 public:
  explicit sealed_store(const config::cluster_settings& cluster);
  ~sealed_store();

  /// What was last saved, as of now.
  std::optional<std::string> load();

  /// Fails, changing nothing, unless `holder` is the present term of `office`. After any other
  /// failure the text may or may not have been saved.
  void save(const std::string& text, const std::string& office, const term& holder);

 private:
  config::cluster_settings cluster_;
  std::string key_;
  std::unique_ptr<etcd_client> etcd_;
};

}  // namespace hihooi::actors
