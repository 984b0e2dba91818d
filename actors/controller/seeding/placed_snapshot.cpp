#include "actors/controller/seeding/placed_snapshot.hpp"

namespace hihooi::actors {

placed_snapshot take_placed_snapshot(const role_client& client, const roles& running,
                                     snapshot_form form, const std::stop_token& stop) {
  constexpr std::chrono::minutes fence_timeout{10};
  const history_id history = client.fence(running.tm, fence_timeout).history;
  const engine_directory& databases = client.controller().databases();
  const config::replica_settings& primary = running.record.primary.settings;
  auto contents = form == snapshot_form::portable
                      ? databases.open_portable_snapshot(primary, stop)
                      : databases.reach(primary)->open_primary_snapshot(stop);
  const log_head head = client.fence(running.tm, fence_timeout);
  const located place = client.locate(running.archiver, contents->position());
  // Positions of different histories cannot be compared: the snapshot may lie in the gap.
  if (head.history != history || place.history != history) {
    throw failure("capture lost its place while the snapshot was taken");
  }
  // The history goes on across a promotion, but without what only the old primary has.
  const cluster_record now = client.current_roles().record;
  if (head.is_sealed || now.handover.stage == handover_stage::sealed ||
      now.generation != running.record.generation) {
    throw failure("the primary was replaced while the snapshot was taken");
  }
  return {std::move(contents), {history, head.leader, place.id}};
}

}  // namespace hihooi::actors
