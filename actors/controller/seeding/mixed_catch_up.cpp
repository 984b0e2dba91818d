#include "actors/controller/seeding/mixed_catch_up.hpp"

#include <spdlog/spdlog.h>

#include "actors/controller/seeding/placed_snapshot.hpp"
#include "actors/controller/seeding/seeding_reporter.hpp"
#include "buffer/part_place.hpp"
#include "engines/portable/changes/catch_up.hpp"
#include "engines/portable/outdated.hpp"

namespace hihooi::actors {
namespace {

/// After a failure it fills each table that it was changing, so the next attempt differs.
constexpr int most_attempts = 3;

constexpr std::uint64_t log_bytes_at_once = 1 << 20;
constexpr std::chrono::minutes archive_patience{1};

engines::portable::part_source read_log(const role_client& client, const archiver_actor& archiver,
                                        tsid after, const engines::replica_position& end) {
  read_parts wanted{end.history, next(after), 0, end.applied, log_bytes_at_once};
  return [&client, archiver, wanted]() mutable {
    if (wanted.id > wanted.up_to) return std::vector<buffer::encoded_part>{};
    auto found = client.ask<stored_parts>("archiver", archiver, wanted, archive_patience);
    if (found.parts.empty()) {
      throw failure(fmt::format("cannot read TSID {} from the archive", number(wanted.id)),
                    found.why);
    }
    const buffer::part_place following = buffer::place_after(found.parts.back());
    wanted.id = following.id;
    wanted.index = following.index;
    return std::move(found.parts);
  };
}

bool is_in_past(const engines::replica_position& stop, const engines::replica_position& present,
                const cluster_record& record) {
  const auto has_left_it = [&](const fork_point& fork) {
    return fork.strands(stop.history, stop.leader, stop.applied);
  };
  return stop.history == present.history && stop.leader <= present.leader &&
         stop.applied <= present.applied && std::ranges::none_of(record.forks, has_left_it);
}

}  // namespace

bool mixed_catch_up::run() {
  if (begun_ == most_attempts) return give_way("its tables could not be changed");
  controller_state& controller = client_.controller();
  const roles running = client_.current_roles();
  const auto target =
      controller.reach_replica(replica_, running.record)->open_replica(client_.stop());
  const engines::replica_position stop = target->inspect().position;
  if (stop.history == history_id{}) return false;

  controller.note_progress(replica_.name, {{"reading the primary's definitions"}});
  placed_snapshot present =
      take_placed_snapshot(client_, running, snapshot_form::portable, client_.stop());
  if (!is_in_past(stop, present.position, running.record) ||
      client_.status_of(running.archiver).trimmed > stop.applied) {
    return give_way("the archive does not go on from where it stopped");
  }
  ++begun_;
  seeding_reporter reporter{client_, replica_.name, false, present.position.applied, {}};
  std::vector<std::string> copied;
  try {
    copied = engines::portable::catch_up(
        *target, *controller.databases().open_caretaker(replica_, client_.stop()),
        {stop.applied, present.position, std::move(present.contents),
         [&] { return read_log(client_, running.archiver, stop.applied, present.position); }},
        [&](const engines::seed_progress& now) { reporter.report(now); });
  } catch (const engines::portable::unreadable_table&) {
    --begun_;
    throw;
  }
  spdlog::info("replica \"{}\" has followed the schema changes up to TSID {}, and copied {}",
               replica_.name, number(present.position.applied),
               copied.empty() ? "no table" : fmt::format("these: {}", fmt::join(copied, ", ")));
  return true;
}

bool mixed_catch_up::give_way(std::string_view reason) const {
  spdlog::warn("replica \"{}\" is seeded again: {}", replica_.name, reason);
  return false;
}

}  // namespace hihooi::actors
