#include "actors/session/cluster_state.hpp"

#include <spdlog/spdlog.h>

#include "actors/engine_directory.hpp"
#include "config/diversity.hpp"
#include "config/engine_traits.hpp"
#include "engines/blank_catalog.hpp"

namespace hihooi::actors {
namespace {

std::shared_ptr<routing::catalog> blank_catalog_of(const config::database_url& primary) {
  return std::make_shared<routing::catalog>(engines::blank_catalog(primary.scheme));
}

std::shared_ptr<const routing::catalog> builtins_of(const config::database_url& primary,
                                                    const routing::catalog& whole) {
  std::shared_ptr<routing::catalog> builtins = blank_catalog_of(primary);
  builtins->system_schema = whole.system_schema;
  const auto is_builtin = [&](const auto& object) { return object.schema == whole.system_schema; };
  std::ranges::copy_if(whole.functions, std::back_inserter(builtins->functions), is_builtin);
  std::ranges::copy_if(whole.types, std::back_inserter(builtins->types), is_builtin);
  return builtins;
}

/// With the settings under which a client's statements are vetted and their answers shown.
credentials own_login(const config::database_url& url) {
  return {.startup = {{"user", url.user.empty() ? "hihooi" : url.user},
                      {"client_encoding", "UTF8"},
                      {"datestyle", "ISO, MDY"},
                      {"standard_conforming_strings", "on"},
                      {"timezone", "UTC"}},
          .password = config::present_password(url),
          .is_superuser = true,
          .is_hihoois = true};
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
    translation_ = mixed ? std::make_shared<oid_translation>()
                         : std::make_shared<oid_translation>(*primary_objects_, *replica_objects_);
  }
  return translation_;
}

void replica_target::complain(const std::string& why) {
  if (std::chrono::steady_clock::now() < quiet_until_) return;
  quiet_until_ = time_after(std::chrono::minutes{1});
  spdlog::warn("a read could not use replica {}, and ran on the primary: {}", server.name(), why);
}

cluster_state::cluster_state(event_loop& loop, role_services& services,
                             const config::settings& settings,
                             std::shared_ptr<const engine_directory> engines)
    : loop_(loop),
      services_(services),
      engines_(std::move(engines)),
      pool_size_(settings.pool.size),
      blind_analyzer_(std::in_place, std::make_shared<routing::catalog>()) {
  const config::primary_settings& configured = settings.primary;
  if (configured.url.scheme.empty()) return;
  replicated_names_.insert(engines_->reach({configured.name, configured.url, configured.node})
                               ->clients()
                               ->database_name());
}

bool cluster_state::apply(update next) {
  if (next.version != view_.version || next.catalog_is_current != view_.catalog_is_current) {
    analyzer_.reset();
    catalog_index_.reset();
    lookups_ = {};
  }
  const bool replaced_primary = follow_primary(next);
  view_ = std::move(next);
  if (view_.catalog_is_current) {
    objects_->ids = view_.objects;
    if (!std::exchange(knows_builtins_, true)) {
      blind_analyzer_.emplace(builtins_of(view_.primary.url, *view_.catalog));
    }
  }
  members_.clear();
  twin_ = 0;
  for (routing::replica_slot slot = 0; slot < view_.replicas.size(); ++slot) {
    const config::replica_settings& replica = view_.replicas[slot].settings;
    if (config::is_twin(primary_url(), replica.name)) {
      twin_ = routing::bit_of(slot);
    } else if (!replica.name.empty()) {
      members_[replica.name] = {slot, replica.url.scheme != primary_url().scheme};
    }
  }
  return follow_replicas() || replaced_primary;
}

void cluster_state::forget_view() {
  view_.number = 0;
  view_.catalog_is_current = false;
  view_.replicas.clear();
  analyzer_.reset();
  follow_replicas();
}

void cluster_state::reconfigure(std::size_t pool_size) {
  pool_size_ = pool_size;
  if (primary_) primary_->reconfigure(pool_size);
  for (const std::shared_ptr<replica_target>& target : replicas_) {
    if (!target) continue;
    target->server.reconfigure(pool_size);
    if (target->mixed) target->mixed->native.reconfigure(pool_size);
  }
}

bool cluster_state::follow_primary(const update& next) {
  const bool is_another = !primary_ || next.generation != view_.generation;
  const bool closes = next.is_closed && !view_.is_closed;
  if (!is_another && !closes && next.primary == view_.primary) return false;
  if (primary_) primary_->withdraw();
  if (primary_ && next.primary.url.scheme != primary_url().scheme) {
    engine_since_ = next.generation;
  }
  primary_ = std::make_shared<database>(loop_, services_, next.primary,
                                        engines_->reach(next.primary), pool_size_, next.generation);
  replicated_names_.insert(primary_->access().database_name());
  if (is_another) shared_objects_ = objects_ = std::make_shared<primary_objects>();
  if (next.primary.url.scheme != view_.primary.url.scheme) {
    blind_analyzer_.emplace(blank_catalog_of(next.primary.url));
    knows_builtins_ = false;
  }
  return true;
}

bool cluster_state::follow_replicas() {
  replicas_.resize(std::max(replicas_.size(), view_.replicas.size()));
  bool withdrew = false;
  mixed_replicas_ = alike_replicas_ = lazy_replicas_ = 0;
  holdings_.clear();
  for (routing::replica_slot slot = 0; slot < view_.replicas.size(); ++slot) {
    if (view_.replicas[slot].settings.tables.empty()) continue;
    holdings_.resize(view_.replicas.size());
    holdings_[slot] = view_.replicas[slot].held.get();
  }
  for (routing::replica_slot slot = 0; slot < replicas_.size(); ++slot) {
    const incarnation current =
        slot < view_.replicas.size() ? view_.replicas[slot].current : incarnation{};
    std::shared_ptr<replica_target>& target = replicas_[slot];
    const bool is_mixed = current != incarnation{} &&
                          view_.replicas[slot].settings.url.scheme != primary_url().scheme;
    if (target && (target->expected != current || (target->mixed != nullptr) != is_mixed)) {
      withdraw(target);
      withdrew = true;
    }
    if (current == incarnation{}) continue;
    const replica_update& replica = view_.replicas[slot];
    if (!target) target = make_target(replica);
    target->set_objects(view_.objects, replica.objects);
    if ((twin_ >> slot & 1U) != 0) continue;
    (is_mixed ? mixed_replicas_ : alike_replicas_) |= routing::bit_of(slot);
    if (replica.settings.is_lazy) lazy_replicas_ |= routing::bit_of(slot);
  }
  return withdrew;
}

std::shared_ptr<replica_target> cluster_state::make_target(const replica_update& replica) {
  const config::replica_settings& place = replica.settings;
  auto target = std::make_shared<replica_target>(
      loop_, services_, place, engines_->reach_replica(place, primary_url().scheme),
      replica.current, pool_size_);
  if (place.url.scheme == primary_url().scheme) return target;
  target->mixed = std::make_unique<replica_target::mixed_parts>(
      database{loop_, services_, place, engines_->reach(place), pool_size_}, own_login(place.url));
  return target;
}

void cluster_state::withdraw(std::shared_ptr<replica_target>& target) {
  target->server.withdraw();
  if (target->mixed) target->mixed->native.withdraw();
  withdrawn_.push_back(std::exchange(target, nullptr));
  std::erase_if(withdrawn_, [](const auto& gone) { return gone.expired(); });
}

std::map<std::string, std::uint64_t> cluster_state::readers() const {
  std::map<std::string, std::uint64_t> readers;
  const auto count = [&](const std::shared_ptr<replica_target>& target) {
    if (target) readers[target->server.name()] += target->readers;
  };
  std::ranges::for_each(replicas_, count);
  for (const auto& gone : withdrawn_) count(gone.lock());
  return readers;
}

const routing::sql::catalog_index& cluster_state::catalog_index() {
  if (!catalog_index_) catalog_index_.emplace(view_.catalog);
  return *catalog_index_;
}

routing::analyzer& cluster_state::analyzer() {
  if (!view_.catalog_is_current) return *blind_analyzer_;
  if (!analyzer_) analyzer_.emplace(view_.catalog);
  return *analyzer_;
}

}  // namespace hihooi::actors
