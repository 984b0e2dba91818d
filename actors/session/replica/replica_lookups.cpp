#include "actors/session/error_response.hpp"
#include "actors/session/replica/replica_path.hpp"

namespace hihooi::actors {
namespace {

constexpr std::string_view in_snapshot = "its transaction reads one snapshot";

route_note kept_from_other_engine(std::string reason) {
  return {.reason = route_reason::other_engine, .detail = std::move(reason)};
}

}  // namespace

/// Gives `fresh_replica` unless it is clear, without the router, that no replica can answer.
route_note replica_path::plan_for_mixed(const request& next, const read_plan& plan,
                                        bool is_snapshot) {
  cluster_state& cluster = client_.host.cluster;
  lookup_ = is_snapshot ? lookup_plan{std::string{in_snapshot}} : plan_lookup(client_, next, plan);
  if (lookup_->is_to_be_learned && began_under_ != cluster.version()) {
    lookup_ = lookup_plan{"the schema has changed since its transaction began"};
  }
  routing::replica_mask serving = cluster.mixed_replicas() | cluster.alike_replicas();
  std::string reason = lookup_->rule_out(cluster, serving);
  if (serving != 0 || client_.transaction.snapshots()) return {route_reason::fresh_replica};
  return kept_from_other_engine(std::move(reason));
}

/// Some of the fresh candidates are mixed. Leaves those that can answer, or says why none does.
route_note replica_path::choose_among_mixed(routing::replica_mask& candidates) const {
  cluster_state& cluster = client_.host.cluster;
  // They began to serve while the router was asked.
  const lookup_plan unplanned{"the cluster has just changed"};
  const lookup_plan& plan = lookup_ ? *lookup_ : unplanned;
  std::string reason = plan.rule_out(cluster, candidates);
  if (candidates == 0) return kept_from_other_engine(std::move(reason));
  const bool is_first_run = plan.is_to_be_learned && (candidates & cluster.mixed_replicas()) != 0;
  return {is_first_run ? route_reason::first_run : route_reason::fresh_replica};
}

/// The replica in `slot_` has answered the lookup with this error.
route_note replica_path::note_refusal(const std::string& error) {
  using namespace engines::portable;
  wire::report refusal = report_in(error);
  const bool is_of_table = refusal.code == declined_for_table;
  if (!is_of_table && refusal.code != declined_for_fields && refusal.code != declined_for_value) {
    return {route_reason::replica_error};
  }
  cluster_state& cluster = client_.host.cluster;
  const std::shared_ptr<replica_target>& replica = cluster.replicas().at(slot_);
  if (replica && refusal.code != declined_for_value && lookup_->schema_id == client_.schema_id()) {
    cluster.lookups().add_refusal(replica->expected,
                                  is_of_table ? number(lookup_->table) : lookup_->fields_id,
                                  refusal.message);
  }
  return kept_from_other_engine(std::move(refusal.message));
}

void replica_path::learn_from_primary() {
  client_output::witnessed answer = std::move(*client_.output.witness);
  client_.output.witness.reset();
  if (!answer.has_succeeded || lookup_->schema_id != client_.schema_id()) return;
  client_.host.cluster.lookups().add_success(lookup_->client_and_shape,
                                             std::move(answer.description));
}

}  // namespace hihooi::actors
