#include "actors/extractor/connections.hpp"

#include <algorithm>

#include "engines/partial/access.hpp"
#include "engines/portable/outdated.hpp"

namespace hihooi::actors::extractor_role {
namespace {

using kind = task_error::kind;

/// `otherwise` is what an error means at the step where it happened.
task_error error_of(const std::exception& error, kind otherwise) {
  if (otherwise == kind::not_opened) return {otherwise, describe(error)};
  if (dynamic_cast<const engines::unreachable*>(&error) != nullptr) {
    return {kind::unreachable, describe(error)};
  }
  if (dynamic_cast<const engines::portable::outdated*>(&error) != nullptr) {
    return {kind::outdated, describe(error)};
  }
  const bool blocked = dynamic_cast<const engines::apply_blocked*>(&error) != nullptr;
  return {blocked && otherwise == kind::refused ? kind::blocked : otherwise, describe(error)};
}

}  // namespace

replica_connection::replica_connection(std::shared_ptr<const engines::engine> engine,
                                       std::stop_token stop)
    : engine_(std::move(engine)), stop_(std::move(stop)) {}

probe_result replica_connection::run(const probe_task& /*task*/) {
  try {
    if (!prober_) prober_ = engine_->open_succession(stop_);
    return {.is_promoted = prober_->is_promoted()};
  } catch (const std::exception& error) {
    return {.error = error_of(error, kind::refused)};
  }
}

keeper_result replica_connection::run(const keeper_task& task) {
  try {
    if (!keeper_) keeper_ = engine_->open_replica(stop_);
    keeper_result result;
    if (task.inspect) result.contents = keeper_->inspect();
    if (task.claim) result.position = keeper_->claim(*task.claim);
    if (task.make_durable) result.durable = keeper_->make_durable();
    if (task.load_schema) {
      routing::object_ids objects = keeper_->load_object_ids();
      result.schema = replica_schema{std::move(objects), keeper_->ordered_tables(),
                                     engines::partial::holdings_of(*keeper_)};
      std::ranges::sort(result.schema->ordered_tables);
    }
    return result;
  } catch (const std::exception& error) {
    return {.error = error_of(error, kind::refused)};
  }
}

apply_result replica_connection::run(const apply_task& task) {
  kind at_this_step = kind::not_opened;
  try {
    if (!applier_) applier_ = engine_->open_applier(stop_);
    at_this_step = kind::refused;
    if (task.roll_back) applier_->rollback();
    if (task.forget_schema) applier_->forget_schema();
    if (task.parts) applier_->apply(*task.parts, task.alone);
    if (task.deferred) applier_->apply(*task.deferred, task.alone);
    at_this_step = kind::in_doubt;
    if (task.commit) applier_->commit(task.commit->previous, task.commit->position);
    return {.connection = task.connection, .max_parallel = applier_->max_parallel()};
  } catch (const std::exception& error) {
    return {.connection = task.connection, .error = error_of(error, at_this_step)};
  }
}

}  // namespace hihooi::actors::extractor_role
