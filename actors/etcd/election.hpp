#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "actors/lease.hpp"
#include "config/settings.hpp"

namespace hihooi::actors {

/// One node's time in an office.
struct term {
  std::uint64_t number = 0;  ///< Higher for each later holder; 0 for no term.
  /// It lapses before etcd lets another in, and never holds again after that.
  std::shared_ptr<const lease> proof;
};

/// Stands for one office, such as "tm", under an etcd lease. It has threads of its own, and tries
/// all of etcd's members for as long as it takes.
class election {
 public:
  /// Calls `on_change` on one of them with each term won, and with no term as soon as it lapses,
  /// but not on destruction. Throws failure if the certificate for etcd cannot be loaded.
  election(const config::cluster_settings& cluster, std::string office, std::string node,
           std::function<void(term)> on_change);

  /// Gives up the office, so that another need not wait for the lease. It waits a second at most.
  ~election();
  election(const election&) = delete;
  election& operator=(const election&) = delete;

  /// Gives up the office, and stands again only after `pause`. Thread-safe, and never blocks.
  void resign(std::chrono::milliseconds pause);

  /// Its next request to etcd uses the certificates that these settings name. Thread-safe.
  void use_certificates(const config::cluster_settings& cluster);

  /// Why etcd cannot be used, if it cannot. Thread-safe.
  std::string trouble() const;

 private:
  class campaign;
  std::unique_ptr<campaign> campaign_;
};

}  // namespace hihooi::actors
