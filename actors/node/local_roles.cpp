#include "actors/node/local_roles.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <caf/all.hpp>
#include <random>

#include "actors/archiver/archiver.hpp"
#include "actors/controller/controller.hpp"
#include "actors/extractor/extractor.hpp"
#include "actors/session/session.hpp"
#include "actors/tm/tm.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::milliseconds first_pause = 50ms;
constexpr std::chrono::milliseconds longest_pause = 5s;

/// A role that lasted this long starts again at once.
constexpr auto healthy_life = 1s;

std::string extractor_title(const std::string& replica) {
  return fmt::format("the extractor of \"{}\"", replica);
}

bool is_orderly(const caf::error& reason) {
  return !reason || reason == caf::exit_reason::user_shutdown ||
         reason == caf::exit_reason::remote_link_unreachable;
}

bool has_same_primary(const cluster_record& one, const cluster_record& other) {
  return one.id == other.id && one.generation == other.generation &&
         one.primary.settings == other.primary.settings;
}

}  // namespace

void local_roles::slot::back_off() {
  pause = std::clamp(pause * 2, first_pause, longest_pause);
  not_before = clock::now() + pause;
}

template <class Spawn>
void local_roles::start(slot& place, std::string_view title, Spawn spawn) {
  if (place.actor || clock::now() < place.not_before) return;
  try {
    place.actor = caf::actor_cast<caf::actor>(spawn());
    place.started = clock::now();
    place.trouble.clear();
    self_->monitor(place.actor);
    has_changed_ = true;
  } catch (const std::exception& error) {
    const std::string trouble = fmt::format("{} could not be started: {}", title, describe(error));
    if (std::exchange(place.trouble, trouble) != trouble) spdlog::error("{}", trouble);
    place.back_off();
  }
}

void local_roles::end(slot& place) {
  place.trouble.clear();
  if (!place.actor || std::exchange(place.is_ending, true)) return;
  self_->send_exit(place.actor, caf::exit_reason::user_shutdown);
  has_changed_ = true;
}

bool local_roles::forget(slot& place, std::string_view title, const caf::down_msg& down) {
  if (!place.actor || place.actor != down.source) return false;
  place.actor = nullptr;
  has_changed_ = true;
  if (std::exchange(place.is_ending, false)) return true;
  spdlog::log(is_orderly(down.reason) ? spdlog::level::debug : spdlog::level::err,
              "{} ended, and is started again: {}", title, self_->system().render(down.reason));
  if (clock::now() - place.started < healthy_life) {
    place.back_off();
  } else {
    place.pause = {};
  }
  return true;
}

void local_roles::on_down(const caf::down_msg& down) {
  forget(controller_, "the controller", down);
  forget(archiver_, "the archiver", down);
  if (forget(tm_, "the TM", down)) router_.reset();
  for (session_slot& place : sessions_) {
    if (forget(place, "the session role", down)) place.tm = nullptr;
  }
  for (auto& [name, place] : extractors_) {
    if (!forget(place, extractor_title(name), down)) continue;
    place.has_asked = false;
    place.tm = nullptr;
    place.archiver = nullptr;
  }
}

void local_roles::on_seed_needed(const seed_needed& need) {
  const auto found = extractors_.find(need.name);
  if (found == extractors_.end()) return;
  std::random_device random;
  found->second.request = {std::uniform_int_distribution<std::uint64_t>{1, INT64_MAX}(random),
                           need};
  found->second.has_asked = true;
  found->second.repair = need.reason;
  has_changed_ = true;
}

void local_roles::on_reload(const node_reconfigured& reload) {
  // One that took office during the reload has the earlier settings.
  if (controller_.actor != reload.controller) end(controller_);
  for (const slot* place : slots()) {
    if (place != &controller_ && place->actor) caf::anon_send(place->actor, reload.change);
  }
}

// Roles stop in the reverse of this order, each once those that need it have ended.
bool local_roles::reconcile(const survey& seen, const mandate& allowed) {
  reconcile_controller(seen, allowed);
  reconcile_archiver(seen.own().record, allowed);
  reconcile_tm(seen, allowed);
  // The others must not be handed a role that has just been ended.
  if (has_changed_) return std::exchange(has_changed_, false);
  for (std::size_t lane = 0; lane < sessions_.size(); ++lane)
    reconcile_session(lane, seen, allowed);
  reconcile_extractors(seen, allowed);
  return std::exchange(has_changed_, false);
}

void local_roles::reconcile_controller(const survey& seen, const mandate& allowed) {
  if (allowed.stopping != stop_stage::none || !allowed.controller) return end(controller_);
  if (controller_.actor && controller_term_ != allowed.controller->number) return end(controller_);
  start(controller_, "the controller", [&] {
    controller_term_ = allowed.controller->number;
    return spawn_controller(self_->system(), {.node = self_,
                                              .settings = setup_.settings,
                                              .state = setup_.state,
                                              .engines = engines_,
                                              .added = setup_.added,
                                              .office = *allowed.controller,
                                              .has_peers = setup_.has_peers(),
                                              .seen = seen});
  });
}

buffer::buffer_access local_roles::buffer_access(const cluster_record& record) const {
  return {setup_.buffer_servers, record.buffer_key};
}

void local_roles::reconcile_archiver(const cluster_record& record, const mandate& allowed) {
  if (allowed.stopping == stop_stage::all) return tm_.actor ? void() : end(archiver_);
  if (record.archiver_node != setup_.name || !setup_.offers.contains(role::archiver) ||
      (archiver_.actor && archiver_key_ != record.buffer_key)) {
    return end(archiver_);
  }
  start(archiver_, "the archiver", [&] {
    archiver_key_ = record.buffer_key;
    return spawn_archiver(self_->system(), {setup_.settings.data_dir, setup_.settings.archive,
                                            buffer_access(record)});
  });
}

void local_roles::reconcile_tm(const survey& seen, const mandate& allowed) {
  if (allowed.stopping >= stop_stage::capture) {
    if (have_ended(stop_stage::clients)) end(tm_);
    return;
  }
  const cluster_record& record = seen.own().record;
  const archiver_actor archiver = seen.archiver(record);
  if (const auto tm = tm_.serving<tm_actor>()) {
    // Even a record that ends it, so that it can tell waiting commits their fate.
    if (record.id == tm_record_.id && record.revision != tm_record_.revision) {
      self_->send(tm, record);
    }
    if (!allowed.tm || allowed.tm->number != tm_term_ || !has_same_primary(record, tm_record_)) {
      return end(tm_);
    }
    tm_record_ = record;
    if (std::exchange(tm_archiver_, archiver) != archiver) self_->send(tm, use_archiver{archiver});
    return;
  }
  // An archiver that has just been started here is not yet in the survey.
  if (!allowed.tm || has_changed_ || allowed.stopping != stop_stage::none) return end(tm_);
  start(tm_, "the TM", [&] {
    const spawned_tm tm =
        spawn_tm(self_->system(), {setup_.settings.routing, record, archiver,
                                   engines::make_engine(record.primary.settings.url),
                                   allowed.tm->proof, setup_.has_peers(), setup_.settings.apply});
    tm_term_ = allowed.tm->number;
    tm_record_ = record;
    tm_archiver_ = archiver;
    router_ = tm.router;
    return tm.actor;
  });
}

void local_roles::reconcile_session(std::size_t lane, const survey& seen, const mandate& allowed) {
  session_slot& place = sessions_[lane];
  if (allowed.stopping >= stop_stage::clients || !allowed.serves_clients || !setup_.sockets) {
    return end(place);
  }
  start(place, "the session role", [&] {
    return spawn_session(self_->system(), setup_.settings, setup_.sockets, setup_.listener_tls,
                         engines_, {lanes_, lane});
  });
  const auto session = place.serving<session_actor>();
  const tm_actor tm = seen.tm();
  if (!session || std::exchange(place.tm, tm) == tm) return;
  introduce_tm(session, tm, seen.tm_node() == &seen.own() ? router_ : nullptr);
}

void local_roles::reconcile_extractors(const survey& seen, const mandate& allowed) {
  const cluster_record& record = seen.own().record;
  const auto is_ours = [&](const member* replica) {
    return replica != nullptr && replica->placed_on == setup_.name &&
           allowed.stopping < stop_stage::clients && !replica->is_former_primary();
  };
  for (auto& [name, place] : extractors_) {
    if (!is_ours(record.find(name))) end(place);
  }
  has_changed_ |= 0 < std::erase_if(extractors_, [&](const auto& entry) {
                    return !entry.second.actor && !is_ours(record.find(entry.first));
                  });
  for (const member& replica : record.replicas) {
    if (is_ours(&replica)) reconcile_extractor(extractors_[replica.settings.name], replica, seen);
  }
}

void local_roles::follow_seeding(extractor_slot& place, const member& replica) {
  if (!place.request || replica.seed_answered != place.request->id) return;
  const auto extractor = place.serving<extractor_actor>();
  if (extractor && place.has_asked) self_->send(extractor, seed_ended{replica.seed_error});
  place.request.reset();
  has_changed_ = true;
}

void local_roles::reconcile_extractor(extractor_slot& place, const member& replica,
                                      const survey& seen) {
  follow_seeding(place, replica);
  const cluster_record& record = seen.own().record;
  const tm_actor tm = seen.tm();
  const archiver_actor archiver = seen.archiver(record);
  const std::string& primary_scheme = record.primary.settings.url.scheme;
  const auto extractor = place.serving<extractor_actor>();
  if (!extractor) {
    // A new extractor could serve reads from a replica that is about to be emptied.
    if (!tm || !archiver || replica.is_seeding || place.request) return;
    return start(place, extractor_title(replica.settings.name), [&] {
      place.settings = replica.settings;
      place.primary_scheme = primary_scheme;
      place.tm = tm;
      place.archiver = archiver;
      place.paused = replica.paused;
      place.repair = replica.repair;
      return spawn_extractor(
          self_->system(),
          {replica.settings, setup_.settings.apply, buffer_access(record), replica.paused,
           replica.repair, record.forks, primary_scheme, replica.must_be_emptied()},
          tm, archiver, caf::actor_cast<controller_actor>(self_));
    });
  }
  if (place.tm != tm || place.archiver != archiver || place.settings != replica.settings ||
      place.primary_scheme != primary_scheme || (replica.is_seeding && !place.request)) {
    return end(place);
  }
  if (std::exchange(place.paused, replica.paused) != replica.paused) {
    caf::anon_send(extractor, set_paused{replica.paused});
  }
  if (!place.request && std::exchange(place.repair, replica.repair) != replica.repair &&
      !replica.repair.empty()) {
    self_->send(extractor, repair_replica{replica.repair});
  }
}

running_roles local_roles::running() const {
  running_roles runs{.controller = controller_.serving<caf::actor>(),
                     .controller_term = controller_term_,
                     .tm = tm_.serving<tm_actor>(),
                     .tm_term = tm_term_,
                     .archiver = archiver_.serving<archiver_actor>()};
  for (const slot& place : sessions_) runs.sessions.push_back(place.serving<session_actor>());
  for (const auto& [name, place] : extractors_) {
    if (const auto extractor = place.serving<extractor_actor>()) runs.extractors[name] = extractor;
    if (place.is_ending) runs.ending_extractors.insert(name);
    if (place.request) runs.seed_requests[name] = *place.request;
  }
  return runs;
}

bool local_roles::has_sessions() const {
  return std::ranges::any_of(sessions_, [](const slot& place) { return place.actor != nullptr; });
}

bool local_roles::have_ended(stop_stage up_to) const {
  return (up_to < stop_stage::controller || !controller_.actor) &&
         (up_to < stop_stage::clients || (!has_sessions() && extractors_.empty())) &&
         (up_to < stop_stage::capture || !tm_.actor) &&
         (up_to < stop_stage::all || !archiver_.actor);
}

std::vector<const local_roles::slot*> local_roles::slots() const {
  std::vector<const slot*> all{&controller_, &archiver_, &tm_};
  for (const slot& place : sessions_) all.push_back(&place);
  for (const auto& [name, place] : extractors_) all.push_back(&place);
  return all;
}

std::optional<local_roles::clock::time_point> local_roles::next_attempt(
    clock::time_point after) const {
  std::optional<clock::time_point> next;
  for (const slot* place : slots()) {
    if (place->not_before > after)
      next = std::min(next.value_or(place->not_before), place->not_before);
  }
  return next;
}

std::vector<std::string> local_roles::troubles() const {
  std::vector<std::string> found;
  for (const slot* place : slots()) {
    if (!place->trouble.empty()) found.push_back(place->trouble);
  }
  return found;
}

}  // namespace hihooi::actors
