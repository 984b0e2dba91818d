#include "actors/session/cluster_state.hpp"

#include <spdlog/spdlog.h>

namespace hihooi::actors {
namespace {

std::shared_ptr<const routing::catalog> builtins_of(const routing::catalog& whole) {
  auto builtins = std::make_shared<routing::catalog>();
  builtins->system_schema = whole.system_schema;
  builtins->dialect = whole.dialect;
  const auto is_builtin = [&](const auto& object) { return object.schema == whole.system_schema; };
  std::ranges::copy_if(whole.functions, std::back_inserter(builtins->functions), is_builtin);
  std::ranges::copy_if(whole.types, std::back_inserter(builtins->types), is_builtin);
  return builtins;
}

}  // namespace

void replica_target::set_objects(std::shared_ptr<const routing::object_ids> primary,
                                 std::shared_ptr<const routing::object_ids> replica) {
  if (primary != primary_objects_ || replica != replica_objects_) translation_.reset();
  primary_objects_ = std::move(primary);
  replica_objects_ = std::move(replica);
}

std::shared_ptr<const oid_translation> replica_target::translation() {
  if (!translation_) {
    translation_ = std::make_shared<oid_translation>(*primary_objects_, *replica_objects_);
  }
  return translation_;
}

void replica_target::complain(const std::string& why) {
  if (std::chrono::steady_clock::now() < quiet_until_) return;
  quiet_until_ = time_after(std::chrono::minutes{1});
  spdlog::warn("a read could not use replica {}, and ran on the primary: {}", server.name(), why);
}

cluster_state::cluster_state(event_loop& loop, role_services& services,
                             const config::settings& settings)
    : loop_(loop),
      services_(services),
      pool_size_(settings.pool.size),
      blind_analyzer_(std::in_place, std::make_shared<routing::catalog>()),
      primary_(loop, services, {}, settings.primary.url, pool_size_) {}

bool cluster_state::apply(update next) {
  if (next.version != view_.version || next.catalog_is_current != view_.catalog_is_current) {
    analyzer_.reset();
  }
  view_ = std::move(next);
  if (view_.catalog_is_current && !std::exchange(knows_builtins_, true)) {
    blind_analyzer_.emplace(builtins_of(*view_.catalog));
  }
  replicas_.resize(std::max(replicas_.size(), view_.replicas.size()));
  bool withdrew = false;
  for (routing::replica_slot slot = 0; slot < replicas_.size(); ++slot) {
    const incarnation current =
        slot < view_.replicas.size() ? view_.replicas[slot].current : incarnation{};
    std::shared_ptr<replica_target>& target = replicas_[slot];
    if (target && target->expected != current) {
      target->is_withdrawn = withdrew = true;
      target.reset();
    }
    if (current == incarnation{}) continue;
    const replica_update& replica = view_.replicas[slot];
    if (!target) {
      target =
          std::make_shared<replica_target>(loop_, services_, replica.settings, current, pool_size_);
    }
    target->set_objects(view_.objects, replica.objects);
  }
  return withdrew;
}

routing::analyzer& cluster_state::analyzer() {
  if (!view_.catalog_is_current) return *blind_analyzer_;
  if (!analyzer_) analyzer_.emplace(view_.catalog);
  return *analyzer_;
}

}  // namespace hihooi::actors
