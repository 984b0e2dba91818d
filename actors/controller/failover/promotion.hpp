#pragma once

#include <string>
#include <vector>

#include "actors/controller/role_client.hpp"
#include "actors/controller/waiting.hpp"

// The steps that make a replica the primary; docs/architecture.md tells why they lose nothing. Run
// one at a time. Each blocks, and throws failure.
namespace hihooi::actors {

/// The promotion would go ahead if its caller accepted the loss.
class unaccepted_loss : public failure {
 public:
  using failure::failure;
};

/// What a promotion may leave behind.
struct tolerance {
  bool unreplicated = false;  ///< What replicas never hold, such as an unlogged table's rows.
  bool commits = false;
};

struct promotion {
  std::string former_primary;
  bool is_switchover = false;
  tsid at{};
  std::vector<std::string> losses;
  bool former_primary_follows = false;
};

/// One attempt at a promotion, whose steps come in this order. It can be made again after a
/// failure.
class handover {
 public:
  /// Changes nothing. Throws if the replica cannot be promoted now, or lacks more than is allowed.
  handover(role_client client, const std::string& name, bool is_switchover, tolerance allowed);

  /// For a switchover: lets open transactions end within `grace`, stops the primary's writes, and
  /// returns once the archive has them all.
  void quiet_primary(std::chrono::milliseconds grace);

  /// Stops capture, brings the successor up to the archive's end, promotes it and records that.
  /// Returns where it took over, with no history if that is not the archive's end.
  engines::replica_position finish();

  /// What the successor lacks, in words.
  std::vector<std::string> losses() const;

 private:
  std::uint64_t enter(handover_stage stage) const;
  void refuse_losses() const;
  void await_nearly_current() const;
  archive_tail point_of_takeover(const tm_status& tm, const engines::replica_position& held);
  void await_applied(engines::replica& replica, tsid goal);
  void record_promotion(cluster_record& record, const archive_tail& from) const;

  role_client client_;
  handover_plan plan_;
  time_limit limit_;  ///< On the successor's connections.
  std::shared_ptr<const engines::engine> engine_;
  /// Opened before its position is read, so that a crash which loses commits breaks it.
  std::unique_ptr<engines::succession> successor_;
  bool has_begun_ = false;  ///< An earlier attempt has begun to promote it.
  bool changes_engine_ = false;
  std::vector<std::string> unreplicated_;
  std::vector<std::string> lost_commits_;
};

/// Lets the primary go on after a handover that did not end.
void call_off(const role_client& client);

/// Lets the primary take writes again, unless a handover is under way. A controller that froze in
/// a switchover may stop them after its successor has called that off.
void reopen_primary(const role_client& client);

}  // namespace hihooi::actors
