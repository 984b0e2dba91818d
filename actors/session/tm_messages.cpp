#include "actors/session/tm_messages.hpp"

namespace hihooi::actors {

commit_mark to_message(tm_link::write_mark mark) {
  return {mark.token, std::move(mark.predicted), mark.backend_id};
}

commit_wait to_message(tm_link::ack_wait wait) {
  switch (wait) {
    case tm_link::ack_wait::none: return commit_wait::none;
    case tm_link::ack_wait::noted: return commit_wait::noted;
    case tm_link::ack_wait::configured: return commit_wait::configured;
    case tm_link::ack_wait::all_replicas: break;
  }
  return commit_wait::all_replicas;
}

route_wait to_message(tm_link::read_wait wait) {
  switch (wait) {
    case tm_link::read_wait::none: return route_wait::none;
    case tm_link::read_wait::snapshot: return route_wait::snapshot;
    case tm_link::read_wait::rsi_pc: return route_wait::rsi_pc;
    case tm_link::read_wait::if_worth: break;
  }
  return route_wait::if_worth;
}

settled_commit from_message(const commit_reply& reply) {
  return {reply.fate, reply.sequenced ? std::optional{reply.id} : std::nullopt, reply.warning};
}

cluster_state::update from_message(const cluster_view& view) {
  cluster_state::update update{.number = view.number,
                               .primary = view.primary,
                               .generation = view.generation,
                               .is_closed = view.handover >= handover_stage::closed,
                               .version = view.version,
                               .catalog_is_current = view.catalog_is_current,
                               .catalog = view.catalog.pointer(),
                               .objects = view.objects.pointer()};
  for (const replica_view& replica : view.replicas) {
    update.replicas.push_back(
        {replica.settings, replica.current, replica.objects.pointer(), replica.held.pointer()});
  }
  return update;
}

}  // namespace hihooi::actors
