#include "actors/controller/verification.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <future>
#include <list>

#include "actors/controller/placed_snapshot.hpp"
#include "actors/controller/replica_report.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/diversity/twin_pair.hpp"
#include "actors/partial.hpp"
#include "engines/partial/access.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using digest_list = std::vector<engines::table_digest>;
using engines::partial::divisible_snapshot;
using routing::replica_state;

/// Replicas fall behind while the primary's snapshot waits for open transactions.
constexpr auto longest_snapshot_wait = 30s;

/// One replica's part in a verification. It holds the replica's apply from construction until its
/// snapshot is open, or until destruction.
class replica_check {
 public:
  replica_check(const role_client& client, const cluster_record& record,
                const replica_record& replica)
      : client_(client),
        record_(record),
        replica_(replica),
        verdict_{.name = replica.name(),
                 .is_twin = config::is_twin(record.primary.settings.url, replica.name())} {
    attempt([&] {
      if (const auto idle = status_without_extractor(replica_)) require_readable(*idle);
      require_readable(client_.status_of(replica_.extractor));
      held_ = true;
      client_.hold(replica_.extractor, tsid{0});
    });
  }
  ~replica_check() { release(); }
  replica_check(const replica_check&) = delete;
  replica_check& operator=(const replica_check&) = delete;

  void read_at(const engines::replica_position& position) {
    verdict_.at = position.applied;
    attempt([&] {
      const replica_status stopped = client_.hold(replica_.extractor, position.applied);
      require_at(stopped, position);
      const config::replica_settings& settings = replica_.entry.settings;
      const auto engine = client_.controller().reach_replica(settings, record_);
      if (is_mixed(record_, settings)) {
        verdict_.unheld =
            client_.controller().databases().open_caretaker(settings, client_.stop())->unheld();
      }
      const auto snapshot = engine->open_replica_snapshot(client_.stop());
      if (client_.status_of(replica_.extractor).current != stopped.current) {
        throw failure("it restarted meanwhile");
      }
      release();
      digests_ = is_partial(settings) ? read_part(*snapshot) : snapshot->digests();
    });
  }

  /// `whole` are the digests of `primary`.
  replica_verdict judge(engines::snapshot& primary, const digest_list& whole) {
    if (!verdict_.reason.empty()) return verdict_;
    verdict_.differences = compare_digests(
        part_ ? engines::partial::as<divisible_snapshot>(primary).digests_of(*part_) : whole,
        digests_);
    std::erase_if(verdict_.differences, [&](const table_difference& found) {
      return verdict_.unheld.contains(found.table);
    });
    verdict_.found = verdict_.differences.empty() ? replica_verdict::result::matches
                                                  : replica_verdict::result::differs;
    if (!verdict_.differences.empty())
      verdict_.is_twin ? record_mismatches() : take_out_of_service();
    return verdict_;
  }

 private:
  /// It applies no filter, so that a row which does not belong there shows.
  digest_list read_part(engines::snapshot& replica) {
    part_ = engines::partial::note_in(replica).held;
    verdict_.unheld = part_->not_held;
    routing::holdings unfiltered = *part_;
    for (routing::held_table& table : unfiltered.tables) table.rows = {};
    return engines::partial::as<divisible_snapshot>(replica).digests_of(unfiltered);
  }

  template <class Step>
  void attempt(Step step) {
    if (!verdict_.reason.empty()) return;
    try {
      step();
    } catch (const std::exception& error) {
      verdict_.reason = describe(error);
      release();
    }
  }

  void release() {
    if (std::exchange(held_, false)) client_.tell(replica_.extractor, release_hold{});
  }

  static void require_readable(const replica_status& status) {
    if (takes_reads(status.state)) return;
    throw failure(fmt::format("it is {}", name_of(status.state)), status.reason);
  }

  void require_at(const replica_status& status, const engines::replica_position& position) {
    require_readable(status);
    if (status.history == position.history && status.applied == position.applied) return;
    if (status.state == replica_state::paused) verdict_.found = replica_verdict::result::skipped;
    throw failure(fmt::format("it is {} at TSID {}",
                              status.state == replica_state::paused ? "paused" : "stopped",
                              number(status.applied)));
  }

  void record_mismatches() const {
    for (const table_difference& found : verdict_.differences) {
      twin_pair::running()->on_mismatch(
          {.kind = "state",
           .detail = fmt::format("the twin's table {} differs at TSID {}: {}", found.table,
                                 number(verdict_.at), found.detail)});
    }
  }

  void take_out_of_service() const {
    const std::size_t others = verdict_.differences.size() - 1;
    const std::string reason =
        fmt::format("verify found a difference in {}{}", verdict_.differences.front().table,
                    others == 0 ? "" : fmt::format(" and {} more", others));
    spdlog::error("replica \"{}\": {}", verdict_.name, reason);
    const incarnation faulty = client_.status_of(replica_.extractor).current;
    client_.controller().change([&](cluster_record& record) {
      member* replica = record.find(verdict_.name);
      if (replica == nullptr) return;
      ask_for_repair(*replica, reason);
      replica->may_use_seed = false;
    });
    const tm_actor tm = client_.current_roles().tm;
    eventually(10s, client_.stop(), [&] {
      const replica_status routed = routed_status(client_.status_of(tm), verdict_.name);
      return !takes_reads(routed.state) || routed.current != faulty;
    });
  }

  const role_client& client_;
  const cluster_record& record_;
  const replica_record& replica_;
  replica_verdict verdict_;  ///< Once it has a reason, nothing more is tried.
  bool held_ = false;
  digest_list digests_;
  std::optional<routing::holdings> part_;  ///< If it is partial.
};

placed_snapshot snapshot_in_time(const role_client& client, const roles& running,
                                 snapshot_form form, time_limit& limit) {
  try {
    placed_snapshot snapshot = take_placed_snapshot(client, running, form, limit.token());
    limit.lift();
    return snapshot;
  } catch (const engines::unreachable&) {
    if (!limit.token().stop_requested() || client.stop().stop_requested()) throw;
    throw failure(
        fmt::format("the primary gave no snapshot within {} s", longest_snapshot_wait.count()),
        "A snapshot waits for the write transactions that are open.",
        "Run verify again when they have ended.");
  }
}

verification verify_some(const role_client& client, const roles& running,
                         const std::vector<const replica_record*>& replicas, snapshot_form form) {
  // Held before the snapshot is taken, no replica can pass it.
  std::list<replica_check> checks;
  for (const replica_record* replica : replicas)
    checks.emplace_back(client, running.record, *replica);

  time_limit limit{longest_snapshot_wait, client.stop()};
  const placed_snapshot snapshot = snapshot_in_time(client, running, form, limit);

  std::list<std::future<void>> readings;
  for (replica_check& check : checks) {
    readings.push_back(std::async(std::launch::async, [&] { check.read_at(snapshot.position); }));
  }
  const digest_list expected = snapshot.contents->digests();
  for (std::future<void>& reading : readings) reading.get();

  verification result{.at = snapshot.position.applied, .tables = expected.size()};
  for (replica_check& check : checks) {
    result.replicas.push_back(check.judge(*snapshot.contents, expected));
  }
  return result;
}

}  // namespace

std::vector<table_difference> compare_digests(const digest_list& primary,
                                              const digest_list& replica) {
  std::map<std::string, engines::table_digest> unmatched;
  for (const engines::table_digest& digest : replica) unmatched[digest.table] = digest;
  std::vector<table_difference> found;
  for (const engines::table_digest& expected : primary) {
    const auto held = unmatched.extract(expected.table);
    if (held.empty()) {
      found.push_back({expected.table, "missing", "the replica does not have it"});
    } else if (held.mapped().columns != expected.columns) {
      found.push_back({expected.table, "columns",
                       fmt::format("its columns are ({}), and on the primary ({})",
                                   held.mapped().columns, expected.columns)});
    } else if (held.mapped() != expected) {
      found.push_back({expected.table, "rows",
                       fmt::format("its rows differ (it has {}, and the primary {})",
                                   held.mapped().rows, expected.rows)});
    }
  }
  for (const auto& [table, digest] : unmatched) {
    found.push_back({table, "extra", "the primary does not have it"});
  }
  return found;
}

verification verify_twin(const role_client& client) {
  const roles running = client.current_roles();
  const auto twin = std::ranges::find(running.replicas, config::twin_name, &replica_record::name);
  if (twin == running.replicas.end()) throw failure("the cluster has no twin");
  const bool is_portable = is_mixed(running.record, twin->entry.settings);
  return verify_some(client, running, {&*twin},
                     is_portable ? snapshot_form::portable : snapshot_form::native);
}

verification verify_replicas(const role_client& client) {
  const roles running = client.current_roles();
  std::vector<const replica_record*> alike;
  std::vector<const replica_record*> mixed;
  for (const replica_record& replica : running.replicas) {
    (is_mixed(running.record, replica.entry.settings) ? mixed : alike).push_back(&replica);
  }
  if (mixed.empty()) return verify_some(client, running, alike, snapshot_form::native);
  if (alike.empty()) return verify_some(client, running, mixed, snapshot_form::portable);
  verification result = verify_some(client, running, alike, snapshot_form::native);
  std::ranges::move(verify_some(client, running, mixed, snapshot_form::portable).replicas,
                    std::back_inserter(result.replicas));
  return result;
}

}  // namespace hihooi::actors
