#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "actors/controller/role_client.hpp"

// Taking a replica out of service. Calls block, and throw failure.
namespace hihooi::actors {

/// The replica, if it may be removed or rebuilt now.
member& changeable(cluster_record& record, const std::string& name);

/// The replicas that commit_ack counts on, without the one of that name.
std::size_t count_acknowledging(const cluster_record& record, std::string_view leaving = {});

/// Keeps new reads from a replica while it lives. The replica is active again afterwards, unless
/// `finish` has succeeded. A former primary, which has no reads, keeps its standing.
class draining {
 public:
  /// `check` may refuse, by throwing, to take an active replica out of service.
  draining(const role_client& client, std::string name,
           const std::function<void(const cluster_record&)>& check);
  ~draining();

  draining(const draining&) = delete;
  draining& operator=(const draining&) = delete;

  const config::replica_settings& settings() const { return entry_.settings; }
  bool is_former_primary() const { return entry_.is_former_primary(); }
  bool was_called_off() const {
    return entry_.emptying.cause == emptying_cause::migration_called_off;
  }

  void await_reads(std::chrono::milliseconds patience) const;
  cluster_record finish(const std::function<void(cluster_record&, member&)>& edit);

 private:
  const role_client& client_;
  std::string name_;
  member entry_;
  std::uint64_t revision_ = 0;
  bool finished_ = false;
};

/// Gives the TM a few seconds to follow that revision of the record. It does not throw.
void await_revision(const role_client& client, std::uint64_t revision);

void log_removal(const config::replica_settings& replica);

}  // namespace hihooi::actors
