#pragma once

#include <array>

#include "routing/router.hpp"

namespace hihooi::routing {

/// Decides how far each lazy replica may apply. It is PDBREP's scheduler: propagation in bulk, and
/// a refresh up to the TSID that somebody waits for.
class lazy_apply {
 public:
  struct policy {
    std::size_t backlog = 0;  ///< Commits.
    std::chrono::milliseconds idle{};
  };

  /// A backlog is applied at this size too, long before the smallest archive would drop it.
  static constexpr std::uint64_t backlog_bytes = 8 << 20;

  /// Reads at the edge of their bound would each refresh by one commit. So this many refreshes
  /// within `burst_time` take the whole backlog along.
  static constexpr int burst_refreshes = 4;
  static constexpr std::chrono::milliseconds burst_time{100};

  lazy_apply() = default;
  explicit lazy_apply(policy rules) : policy_(rules) {}
  void set_policy(policy rules) { policy_ = rules; }

  /// A read may have gone to any of these.
  void on_read(replica_mask fresh) { read_ |= fresh; }
  void on_logged(std::uint64_t bytes) { logged_bytes_ += bytes; }

  /// Has those of `replicas` that are lazy apply up to `id`, from the next `advance`.
  void refresh(replica_mask replicas, tsid id);

  /// Call it after each event. Gives the lazy replicas whose limit has changed.
  replica_mask advance(const router& routes, time_point now);

  /// How far a replica, lazy or not, may apply.
  tsid limit(replica_slot slot, const router& routes) const;

  /// When a replica may have become idle. `time_point::max()` if none has a backlog.
  time_point next_due() const { return next_due_; }

 private:
  struct schedule {
    tsid asked{};   ///< By `refresh`.
    tsid wanted{};  ///< It may not be released yet.
    tsid limit{};
    std::uint64_t bytes_before = 0;  ///< Logged before its backlog.
    /// The later of its last read and the start of its backlog. None with no backlog.
    std::optional<time_point> quiet_since;
    time_point burst_since;
    int refreshes = 0;
  };

  static bool ends_burst(schedule& replica, time_point now);
  void plan(schedule& replica, bool was_read, const router& routes, time_point now);

  policy policy_;
  std::array<schedule, max_replicas> replicas_;
  history_id history_{};
  replica_mask scheduled_ = 0;
  replica_mask read_ = 0;
  std::uint64_t logged_bytes_ = 0;
  time_point next_due_ = time_point::max();
};

}  // namespace hihooi::routing
