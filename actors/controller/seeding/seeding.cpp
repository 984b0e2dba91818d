#include "actors/controller/seeding/seeding.hpp"

#include <spdlog/spdlog.h>

#include "actors/controller/membership.hpp"
#include "actors/controller/seeding/mixed_catch_up.hpp"
#include "actors/controller/seeding/placed_snapshot.hpp"
#include "actors/controller/seeding/seed_client.hpp"
#include "actors/controller/seeding/seeding_reporter.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/diversity/twin_pair.hpp"
#include "actors/partial.hpp"
#include "engines/partial/access.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

/// A schema change that races with the copy fails it, and the next snapshot is past that change.
constexpr int copy_attempts = 4;

/// A mixed replica needs a snapshot just when schema changes come, often several in a row.
constexpr int mixed_copy_attempts = 8;

class seeding {
 public:
  seeding(const role_client& client, const config::replica_settings& replica)
      : client_(client), replica_(replica), record_(client.current_roles().record) {}

  bool is_mixed() const { return actors::is_mixed(record_, replica_); }

  void empty(const std::vector<std::string>& cluster_ids) const {
    const auto database = client_.controller().databases().open_caretaker(replica_, client_.stop());
    client_.controller().require_lead();
    database->empty(cluster_ids);
  }

  /// Returns false if the primary must be copied instead.
  bool from_stored_seed() {
    const archiver_actor archiver = client_.current_roles().archiver;
    seed_client store{client_, archiver};
    const seed_state seed = store.open();
    if (!goes_on(store, seed, archiver)) return false;
    const buffer::seed_label& label = seed.label;
    seeding_reporter reporter{client_, replica_.name, true, label.id, time_to_load(seed)};
    try {
      const auto replica = open_replica();
      load(*replica, store, [&] { return store.read(); }, reporter);
      if (!goes_on(store, seed, archiver)) return false;
      finish(*replica, {label.history, label.leader, label.id}, reporter, "the stored seed");
      return true;
    } catch (const engines::unreachable&) {
      throw;
    } catch (const engines::damaged_seed& damage) {
      store.reject(label, damage.one_line());
    } catch (const failure& error) {
      client_.controller().require_lead();
      if (client_.stop().stop_requested()) throw;
      spdlog::warn("replica \"{}\" cannot load the stored seed: {}", replica_.name,
                   error.one_line());
      suspect_ = {label, error.one_line()};
    }
    return false;
  }

  void from_primary() {
    const auto replica = open_replica();
    client_.controller().note_progress(replica_.name, {{"waiting for a snapshot of the primary"}});
    const roles running = client_.current_roles();
    const seed_client store{client_, running.archiver};
    if (running.record.generation != record_.generation) throw failure("the primary was replaced");
    const snapshot_form form = is_mixed() ? snapshot_form::portable : snapshot_form::native;
    const placed_snapshot snapshot = take_placed_snapshot(client_, running, form, client_.stop());
    seeding_reporter reporter{client_, replica_.name, false, snapshot.position.applied,
                              time_to_load(store.state())};
    reporter.report({"reading the schema"});
    load(*replica, store, seed_from(*snapshot.contents, *replica), reporter);
    // The replica takes a seed, so the fault lay with the stored one.
    if (suspect_) store.reject(suspect_->label, suspect_->reason);
    finish(*replica, snapshot.position, reporter, "the primary");
  }

 private:
  std::unique_ptr<engines::replica> open_replica() const {
    return client_.controller().reach_replica(replica_, record_)->open_replica(client_.stop());
  }

  engines::seed_source seed_from(engines::snapshot& primary, engines::replica& target) const {
    if (!is_partial(replica_)) return engines::seed_of(primary);
    const engines::partial::note former = engines::partial::last_note(target, target.inspect());
    return engines::partial::partial_seed(primary, replica_.tables, former);
  }

  bool goes_on(const seed_client& store, const seed_state& seed,
               const archiver_actor& archiver) const {
    if (!seed.label.exists() || seed.is_rejected) return false;
    const archive_status archive = client_.status_of(archiver);
    if (seed.is_usable_with(archive)) return true;
    // An archive that is not open may yet turn out to follow the seed.
    if (archive.history != history_id{}) {
      store.reject(seed.label, "the archive no longer goes on from it");
    }
    return false;
  }

  void load(engines::replica& replica, const seed_client& store, const engines::seed_source& source,
            seeding_reporter& reporter) const {
    std::uint64_t bytes = 0;
    const auto counted = [&] {
      std::string piece = source();
      bytes += piece.size();
      return piece;
    };
    replica.seed(counted, [&](const engines::seed_progress& now) { reporter.report(now); });
    // The time of a seed in another form says nothing about the stored one's.
    if (!is_full_copy(record_, replica_)) return;
    try {
      store.note_load({bytes, static_cast<std::uint64_t>(reporter.elapsed().count())});
    } catch (const failure& error) {
      spdlog::debug("a seeding's time goes unrecorded: {}", error.one_line());
    }
  }

  void finish(engines::replica& replica, const engines::replica_position& position,
              seeding_reporter& reporter, std::string_view origin) const {
    reporter.report({"finishing"});
    replica.finish_seed(position);
    spdlog::info("replica \"{}\" is seeded at TSID {}, from {}", replica_.name,
                 number(position.applied), origin);
  }

  const role_client& client_;
  const config::replica_settings& replica_;
  cluster_record record_;
  std::optional<reject_seed> suspect_;  ///< A seed that failed to load, perhaps by its own fault.
};

/// A twin that differs may have the only right rows.
bool awaits_operator(const member& replica) {
  const std::shared_ptr<twin_pair> pair = twin_pair::running();
  return pair && replica.settings.name == config::twin_name && !replica.repair.empty() &&
         replica.repair != rebuild_reason && pair->mismatches.count().unresolved > 0;
}

}  // namespace

std::string seed_replica(const role_client& client, const member& replica) {
  if (awaits_operator(replica)) {
    return "its rows are kept while a mismatch is unresolved. To give it the primary's, run: "
           "hihooi diversity repair primary";
  }
  eventually(10s, client.stop(),
             [&] { return static_cast<bool>(client.current_roles().archiver); });
  seeding job{client, replica.settings};
  // The stored seed is whole, and in the primary's own format.
  bool may_use_seed = replica.may_use_seed && !job.is_mixed() && !is_partial(replica.settings);
  const int attempts = job.is_mixed() ? mixed_copy_attempts : copy_attempts;
  mixed_catch_up shortcut{client, replica.settings};
  for (int attempt = 1;; ++attempt) {
    try {
      if (replica.must_be_emptied()) job.empty(replica.emptying.cluster_ids);
      if (job.is_mixed() && replica.repair.empty() && shortcut.run()) return {};
      if (may_use_seed && job.from_stored_seed()) return {};
      may_use_seed = false;
      job.from_primary();
      return {};
    } catch (const std::exception& error) {
      if (client.stop().stop_requested()) return describe(error);
      spdlog::warn("seeding replica \"{}\" failed: {}", replica.settings.name, describe(error));
      const bool is_away = dynamic_cast<const engines::unreachable*>(&error) != nullptr;
      if (is_away || attempt == attempts) return describe(error);
      if (job.is_mixed()) rest(attempt * 100ms, client.stop());
    }
  }
}

}  // namespace hihooi::actors
