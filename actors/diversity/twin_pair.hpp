#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <mutex>

#include "actors/diversity/evidence.hpp"
#include "actors/diversity/turnstile.hpp"
#include "actors/diversity/twin_workers.hpp"
#include "config/diversity.hpp"
#include "config/settings.hpp"
#include "engines/twin/checked_primary.hpp"
#include "routing/diversity/trust.hpp"

namespace hihooi::actors {

/// Since the start. Statements, but for `conflicts`.
struct pair_counts {
  using counter = std::atomic<std::uint64_t>;

  counter agreed = 0;
  counter not_compared = 0;  ///< By the choice of their regime.
  counter conflicts = 0;     ///< Transactions that have failed with 40001.
  counter answered_by_twin = 0;
  counter skipped_by_primary = 0;
  counter skipped_by_twin = 0;
  std::array<counter, routing::unchecked_count> unchecked{};
};

/// What the lanes and the controller share under `[diversity]`, which needs them in one process.
/// Thread-safe.
class twin_pair {
 public:
  /// Null without `[diversity]`. For as long as the result lives, `running` gives it.
  static std::shared_ptr<twin_pair> start(const config::settings& all);
  static std::shared_ptr<twin_pair> running();

  /// A replica could not apply a commit. For a twin that is a mismatch, unless the commit
  /// changes the schema.
  static void on_diverged(std::string_view replica, std::string_view reason);

  twin_pair(const config::settings& all, const config::diversity_settings& own);

  const config::diversity_settings settings;
  const config::database_url twin_url;
  const bool is_alike;  ///< The twin is of the primary's engine, and so has its code.
  const engines::twin::checked_primary& primary;
  pair_counts counts;
  turnstile turns;
  twin_workers workers;
  evidence mismatches;

  // As `routing::trust`.
  bool compares(std::uint64_t shape, catalog_version schema);
  void on_agreement(std::uint64_t shape, catalog_version schema);
  std::size_t trusted_shapes() const;

  /// Whether `hybrid` has let a statement go without a comparison since the last call.
  bool take_relied_on_trust() { return has_relied_on_trust_.exchange(false); }

  /// Records and logs it, and withdraws all trust. Returns its number.
  std::uint64_t on_mismatch(const mismatch& found);

  /// Whether snapshots on the primary can be taken to have this commit. The log can bring one that
  /// was made there directly before the primary shows it, so that gets a second from the first
  /// call.
  bool is_shown_by_primary(tsid id);

  // Whether a transaction should wait for the twin.

  void on_paired(catalog_version schema);
  void on_missed(std::string_view why);

  /// A transaction has gone without it, and none has had it since.
  bool is_away() const { return is_away_; }

  /// While it is away, one transaction a second may look how far behind it is.
  bool may_probe();
  std::atomic<tsid> probed_head{};  ///< The log's, at the last probe.

  /// For a second, all transactions wait for it again. The next probe then comes later.
  void begin_trial();
  bool is_on_trial() const;

  /// Whether it may be out of service only because it starts, or follows a change of schema.
  bool may_be_coming(catalog_version schema) const { return paired_under_ != schema; }

 private:
  mutable std::mutex mutex_;
  routing::trust trust_;
  tsid doubted_{};
  std::chrono::steady_clock::time_point doubted_until_;
  std::chrono::steady_clock::time_point next_probe_;
  std::chrono::steady_clock::time_point trial_until_;
  std::atomic<bool> has_relied_on_trust_ = false;
  std::atomic<bool> is_away_ = false;
  std::atomic<catalog_version> paired_under_{};
};

}  // namespace hihooi::actors
