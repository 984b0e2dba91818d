#include "actors/controller/scaling/scaler.hpp"

#include <fmt/chrono.h>
#include <spdlog/spdlog.h>

#include <deque>
#include <mutex>
#include <nlohmann/json.hpp>
#include <ranges>
#include <thread>

#include "actors/controller/json_text.hpp"
#include "actors/controller/scaling/fleet.hpp"
#include "actors/controller/scaling/observer.hpp"
#include "actors/controller/waiting.hpp"
#include "routing/scaling/governor.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;
using std::chrono::milliseconds;

constexpr std::size_t decisions_shown = 20;

/// Time for a replica's server to restart before another takes its place.
constexpr milliseconds shortest_grace = 10s;

milliseconds now() {
  return std::chrono::duration_cast<milliseconds>(
      std::chrono::steady_clock::now().time_since_epoch());
}

}  // namespace

class scaler::loop {
 public:
  loop(const role_client& client, const config::settings& settings, engines::added_databases& local,
       std::function<milliseconds()> time_to_serve)
      : settings_(*settings.scaling),
        forward_stop_(client.stop(), [this] { stop_.request_stop(); }),
        client_(client.until(stop_.get_token())),
        time_to_serve_(std::move(time_to_serve)),
        observer_(client_, std::max(settings_.add_cooldown, shortest_grace)),
        governor_(settings_, routing::make_policies(settings_)),
        fleet_(client_, make_provisioner(settings_, settings.data_dir, local)),
        thread_([this] { run(); }) {}

  ~loop() { stop_.request_stop(); }

  json status() const {
    const std::scoped_lock lock{mutex_};
    return {{"dry_run", settings_.dry_run},
            {"minimum", settings_.minimum},
            {"maximum", settings_.maximum},
            {"reads_a_second", std::llround(load_.reads_a_second)},
            {"read_latency_ms", std::round(load_.latency_ms * 1000) / 1000},
            {"wanted", assessment_ ? json(assessment_->wanted) : json{}},
            {"reason", assessment_ ? json(assessment_->reason) : json{}},
            {"trouble", text_or_null(blindness_.empty() ? last_failure_ : blindness_)},
            {"decisions", decisions_}};
  }

 private:
  void run() {
    while (rest(settings_.interval, client_.stop())) {
      std::string blindness;
      try {
        step();
      } catch (const std::exception& error) {
        governor_.on_gap();
        blindness = "it waits: " + describe(error);
      }
      const std::scoped_lock lock{mutex_};
      blindness_ = std::move(blindness);
    }
  }

  void step() {
    const roles running = settled_roles();
    const std::optional<routing::read_load> load = observer_.measure(running, now());
    const replica_census census = observer_.count_replicas(running, now());
    const bool may_act = !settings_.dry_run && !governor_.is_backing_off(now());
    const std::vector<std::string> broken = owned(running.record, census.broken);
    if (may_act && !broken.empty()) {
      shrink({.remove = 1, .reason = fmt::format("\"{}\" stays down or failed", broken[0])},
             broken);
    } else if (load) {
      follow_policies(running.record, census, *load);
    }
    // Last, so that a database that cannot be deleted does not keep others from being added.
    if (!may_act || !attempt([&] { fleet_.tidy(); }) || governor_.is_backing_off(now())) return;
    const std::scoped_lock lock{mutex_};
    last_failure_.clear();
  }

  void follow_policies(const cluster_record& record, const replica_census& census,
                       const routing::read_load& load) {
    const routing::scaling_decision decision =
        governor_.decide(observation_of(record, census, load));
    {
      const std::scoped_lock lock{mutex_};
      load_ = load;
      assessment_ = decision;
    }
    if (decision.add > 0) grow(decision);
    if (decision.remove > 0) shrink(decision, owned(record, census.serving));
  }

  roles settled_roles() const {
    roles running = client_.current_roles();
    if (running.record.handover.stage != handover_stage::none) {
      throw failure("a replica is being promoted");
    }
    return running;
  }

  /// The newest first.
  std::vector<std::string> owned(const cluster_record& record,
                                 const std::vector<std::string>& names) const {
    std::vector<std::string> found;
    std::ranges::copy_if(names | std::views::reverse, std::back_inserter(found),
                         [&](const std::string& name) { return fleet_.owns(record, name); });
    return found;
  }

  routing::observation observation_of(const cluster_record& record, const replica_census& census,
                                      const routing::read_load& load) const {
    const std::size_t serving = census.serving.size() + imagined_;
    const std::size_t own = settings_.dry_run ? imagined_ : owned(record, census.serving).size();
    const std::size_t undeleted = std::ranges::count_if(
        record.provisioned, [&](const auto& entry) { return record.find(entry.first) == nullptr; });
    return {.now = now(),
            .time_of_week = time_of_week(std::chrono::system_clock::now()),
            .load = load,
            .serving = serving,
            .coming = census.coming.size(),
            .broken = census.broken.size() + undeleted,
            .removable = std::min(own, serving - std::min(serving, record.ack.replicas)),
            .time_to_serve = settings_.interval + time_to_create_ + time_to_serve_()};
  }

  void grow(const routing::scaling_decision& decision) {
    carry_out("add", decision.add, decision.reason, [&](std::size_t) {
      const milliseconds began = now();
      fleet_.add();
      time_to_create_ = now() - began;
    });
    if (settings_.dry_run) imagined_ += decision.add;
  }

  void shrink(const routing::scaling_decision& decision, const std::vector<std::string>& names) {
    carry_out("remove", decision.remove, decision.reason,
              [&](std::size_t index) { fleet_.remove(names.at(index)); });
    if (settings_.dry_run) imagined_ -= decision.remove;
  }

  void carry_out(std::string_view action, std::size_t count, const std::string& reason,
                 const std::function<void(std::size_t)>& change_one) {
    announce(action, count, reason);
    for (std::size_t index = 0; index < count; ++index) {
      settled_roles();
      if (!settings_.dry_run && !attempt([&] { change_one(index); })) return;
      governor_.on_changed(now());
    }
  }

  void announce(std::string_view action, std::size_t count, const std::string& reason) {
    spdlog::info("scaling {} {} {} replica{}: {}", settings_.dry_run ? "would" : "will", action,
                 count, count == 1 ? "" : "s", reason);
    const std::scoped_lock lock{mutex_};
    decisions_.push_back({{"time", fmt::format("{:%FT%TZ}", fmt::gmtime(std::time(nullptr)))},
                          {"action", action},
                          {"replicas", count},
                          {"reason", reason}});
    if (decisions_.size() > decisions_shown) decisions_.pop_front();
  }

  bool attempt(const std::function<void()>& work) {
    try {
      work();
      return true;
    } catch (const std::exception& error) {
      if (client_.stop().stop_requested()) return false;
      governor_.on_failed(now());
      spdlog::warn("scaling failed, and pauses: {}", describe(error));
      const std::scoped_lock lock{mutex_};
      last_failure_ = describe(error);
      return false;
    }
  }

  const config::scaling_settings settings_;
  std::stop_source stop_;
  std::stop_callback<std::function<void()>> forward_stop_;
  role_client client_;
  std::function<milliseconds()> time_to_serve_;
  observer observer_;
  routing::governor governor_;
  fleet fleet_;
  milliseconds time_to_create_{};
  std::size_t imagined_ = 0;  ///< The replicas that a dry run would have now.

  mutable std::mutex mutex_;
  routing::read_load load_;
  std::optional<routing::scaling_decision> assessment_;
  std::string blindness_;  ///< Why the last interval was not observed.
  std::string last_failure_;
  std::deque<json> decisions_;

  std::jthread thread_;
};

scaler::scaler(const role_client& client, const config::settings& settings,
               engines::added_databases& local, std::function<milliseconds()> time_to_serve)
    : client_(client), local_(local), time_to_serve_(std::move(time_to_serve)) {
  reconfigure(settings);
}

scaler::~scaler() = default;

void scaler::reconfigure(const config::settings& settings) {
  if (settings_ == settings.scaling) return;
  const auto swap_in = [this](std::unique_ptr<loop> next) {
    const std::scoped_lock lock{mutex_};
    return std::exchange(loop_, std::move(next));
  };
  // Two must never run at once.
  swap_in(nullptr);
  // So that the next reload tries again if this fails.
  settings_.reset();
  if (settings.scaling) swap_in(std::make_unique<loop>(client_, settings, local_, time_to_serve_));
  settings_ = settings.scaling;
}

json scaler::status() const {
  const std::scoped_lock lock{mutex_};
  return loop_ ? loop_->status() : json{};
}

}  // namespace hihooi::actors
