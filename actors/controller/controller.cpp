#include "actors/controller/controller.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <caf/all.hpp>
#include <stop_token>

#include "actors/archiver/archiver.hpp"
#include "actors/controller/seeding.hpp"
#include "actors/extractor/extractor.hpp"
#include "actors/session/session.hpp"
#include "actors/tm/tm.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

/// Each takes a replication slot and a scan of the whole primary.
constexpr std::size_t most_seeders = 3;
constexpr std::chrono::milliseconds first_backoff = 50ms;
constexpr std::chrono::milliseconds longest_backoff = 5s;

struct seed_job {
  caf::actor worker;  ///< Null while it waits for its turn.
  std::stop_source stop;
  bool asked_again = false;  ///< The extractor heard of its end before we did, and wants another.
};

template <class Step>
outcome outcome_of(Step step) {
  try {
    step();
    return {};
  } catch (const failure& error) {
    return {error.what(), error.detail(), error.hint()};
  } catch (const std::exception& error) {
    return {error.what()};
  }
}

class supervisor {
 public:
  supervisor(supervisor_actor::pointer self, controller_options options)
      : self_(self), options_(std::move(options)) {
    for (const config::replica_settings& replica : options_.settings.replicas) {
      roles_.replicas.push_back(
          {.settings = replica, .paused = options_.state.paused.contains(replica.name)});
    }
  }

  const roles& current_roles() const { return roles_; }

  outcome on(raise_run_level request) {
    level_ = std::max(level_, request.level);
    return outcome_of([&] { reconcile(); });
  }

  outcome on(const remember_paused& choice) {
    return outcome_of([&] {
      saved_state changed = options_.state;
      changed.paused.erase(choice.name);
      if (choice.paused) changed.paused.insert(choice.name);
      save_state(options_.settings.data_dir, changed);
      options_.state = std::move(changed);
      if (replica_record* replica = find_replica(choice.name)) replica->paused = choice.paused;
    });
  }

  void on(const seed_needed& request) {
    replica_record* replica = find_replica(request.name);
    if (replica == nullptr || !replica->extractor) return;
    if (!request.reason.empty()) {
      replica->last_repair = options_.state.repairs[request.name] = request.reason;
      save_repairs();
    }
    const auto [job, is_new] = seed_jobs_.try_emplace(request.name);
    job->second.asked_again = static_cast<bool>(job->second.worker);
    if (is_new) replica->seeding = {"waiting for its turn"};
    carry_on();
  }

  void on(const seed_report& report) {
    if (seed_jobs_.contains(report.name)) find_replica(report.name)->seeding = report.progress;
    if (report.is_seeded && options_.state.repairs.erase(report.name) > 0) save_repairs();
  }

  void on(backoff_ended) {
    backing_off_ = false;
    carry_on();
  }

  void on(const caf::exit_msg&) {
    level_ = run_level::stopping;
    carry_on();
  }

  void on(const caf::down_msg& down) {
    forget(roles_.archiver, "the archiver", down);
    forget(roles_.tm, "the TM", down);
    forget(roles_.session, "the session role", down);
    for (replica_record& replica : roles_.replicas) {
      forget(replica.extractor, fmt::format("the extractor of \"{}\"", replica.settings.name),
             down);
      const auto job = seed_jobs_.find(replica.settings.name);
      if (job == seed_jobs_.end() || job->second.worker != down.source) continue;
      if (job->second.asked_again) {
        job->second = {};
      } else {
        drop_seed_job(replica);
      }
    }
    carry_on();
  }

 private:
  /// So that a restart does not put a replica that differs back into service.
  void save_repairs() const {
    try {
      save_state(options_.settings.data_dir, options_.state);
    } catch (const std::exception& error) {
      spdlog::error("cannot record which replicas await repair: {}", describe(error));
    }
  }

  void carry_on() {
    try {
      reconcile();
    } catch (const std::exception& error) {
      spdlog::error("a role could not be started: {}", describe(error));
      back_off();
    }
  }

  /// Takes the next step towards the run level. A role starts again only once all that depended on
  /// its predecessor have ended, so two of a kind never overlap.
  void reconcile() {
    const bool stopping = level_ == run_level::stopping;
    const bool winding_down = stopping || !roles_.archiver || !roles_.tm;
    for (replica_record& replica : roles_.replicas) {
      if (winding_down || !replica.extractor) cancel_seed_job(replica);
    }
    if (winding_down && (!end_dependants_of_tm() || !end(roles_.tm))) return;
    if (!stopping && !backing_off_) start_missing();
    if (stopping && end(roles_.archiver)) self_->quit();
  }

  /// These two say whether it has all ended already.
  template <class Role>
  bool end(const Role& role) {
    if (role) self_->send_exit(role, caf::exit_reason::user_shutdown);
    return !role;
  }

  bool end_dependants_of_tm() {
    bool ended = end(roles_.session) && seed_jobs_.empty();
    for (const replica_record& replica : roles_.replicas) ended = end(replica.extractor) && ended;
    return ended;
  }

  template <class Role>
  Role watch(Role role) {
    self_->monitor(role);
    last_start_ = std::chrono::steady_clock::now();
    return role;
  }

  template <class Role>
  void forget(Role& role, std::string_view title, const caf::down_msg& down) {
    if (!role || role.address() != down.source) return;
    role = nullptr;
    if (level_ == run_level::stopping) return;
    spdlog::error("{} ended, and is started again: {}", title, self_->system().render(down.reason));
    if (std::chrono::steady_clock::now() - last_start_ > 2 * longest_backoff) {
      backoff_ = first_backoff;
    }
    back_off();
  }

  void back_off() {
    if (std::exchange(backing_off_, true)) return;
    self_->delayed_send(self_, backoff_, backoff_ended{});
    backoff_ = std::min(backoff_ * 2, longest_backoff);
  }

  void start_missing() {
    caf::actor_system& system = self_->system();
    if (level_ < run_level::capturing) return;
    if (!roles_.archiver) {
      roles_.archiver =
          watch(spawn_archiver(system, options_.archive_folder, options_.buffer_servers));
    }
    if (!roles_.tm) {
      const spawned_tm tm = spawn_tm(system, options_.settings, roles_.archiver);
      roles_.tm = watch(tm.actor);
      router_ = tm.router;
    }
    if (level_ < run_level::replicating) return;
    for (replica_record& replica : roles_.replicas) start_missing(replica);
    if (level_ == run_level::serving && !roles_.session) {
      roles_.session =
          watch(spawn_session(system, options_.settings, options_.sockets, roles_.tm, router_));
    }
  }

  void start_missing(replica_record& replica) {
    const auto job = seed_jobs_.find(replica.settings.name);
    if (job == seed_jobs_.end()) {
      if (replica.extractor) return;
      const extractor_options options{replica.settings, options_.settings.apply,
                                      options_.buffer_servers, replica.paused};
      replica.extractor = watch(spawn_extractor(self_->system(), options, roles_.tm,
                                                roles_.archiver, supervisor_actor{self_}));
      if (const auto due = options_.state.repairs.find(replica.settings.name);
          due != options_.state.repairs.end()) {
        self_->send(replica.extractor, repair_replica{due->second});
      }
    } else if (!job->second.worker && running_seeders() < most_seeders) {
      start_seeder(replica, job->second);
    }
  }

  std::size_t running_seeders() const {
    return std::ranges::count_if(seed_jobs_, [](const auto& job) { return !!job.second.worker; });
  }

  void start_seeder(const replica_record& replica, seed_job& job) {
    spdlog::info("seeding replica \"{}\" from the primary", replica.settings.name);
    const role_client client{self_->system(), supervisor_actor{self_}, job.stop.get_token()};
    job.worker = self_->spawn<caf::detached + caf::monitored>(
        [client, replica, running = roles_, primary = options_.settings.primary.url] {
          seed_replica(client, running, primary, replica);
        });
  }

  void cancel_seed_job(replica_record& replica) {
    const auto job = seed_jobs_.find(replica.settings.name);
    if (job == seed_jobs_.end()) return;
    job->second.stop.request_stop();
    if (!job->second.worker) drop_seed_job(replica);
  }

  void drop_seed_job(replica_record& replica) {
    seed_jobs_.erase(replica.settings.name);
    replica.seeding = {};
  }

  replica_record* find_replica(const std::string& name) {
    for (replica_record& replica : roles_.replicas) {
      if (replica.settings.name == name) return &replica;
    }
    return nullptr;
  }

  supervisor_actor::pointer self_;
  controller_options options_;
  run_level level_ = run_level::idle;
  roles roles_;
  std::shared_ptr<shared_router> router_;
  std::map<std::string, seed_job> seed_jobs_;
  bool backing_off_ = false;
  std::chrono::milliseconds backoff_ = first_backoff;
  std::chrono::steady_clock::time_point last_start_;
};

}  // namespace

// Detached, because it opens the archive and syncs the state file.
supervisor_actor spawn_controller(caf::actor_system& system, controller_options options) {
  return system.spawn<caf::detached>(
      [options =
           std::move(options)](supervisor_actor::pointer self) -> supervisor_actor::behavior_type {
        const auto state = std::make_shared<supervisor>(self, options);
        const std::weak_ptr<supervisor> weak = state;
        self->set_down_handler([weak](const caf::down_msg& down) { weak.lock()->on(down); });
        self->set_exit_handler([weak](const caf::exit_msg& exit) { weak.lock()->on(exit); });
        return {[state](const seed_needed& request) { state->on(request); },
                [state](get_roles) { return state->current_roles(); },
                [state](raise_run_level request) { return state->on(request); },
                [state](const remember_paused& choice) { return state->on(choice); },
                [state](const seed_report& report) { state->on(report); },
                [state](backoff_ended event) { state->on(event); }};
      });
}

}  // namespace hihooi::actors
