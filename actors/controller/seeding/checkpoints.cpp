#include "actors/controller/seeding/checkpoints.hpp"

#include <fmt/chrono.h>
#include <spdlog/spdlog.h>

#include <atomic>
#include <cmath>
#include <mutex>
#include <nlohmann/json.hpp>
#include <thread>

#include "actors/controller/json_text.hpp"
#include "actors/controller/seeding/placed_snapshot.hpp"
#include "actors/controller/seeding/seed_client.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/controller/wall_clock.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;
using std::chrono::milliseconds;
using std::chrono::steady_clock;

/// A schema change that races with the copy fails it, and the next snapshot is past that change.
constexpr int copy_attempts = 4;
constexpr milliseconds look_interval = 1s;
constexpr milliseconds first_retry = 1s;
constexpr milliseconds last_retry = 5min;

/// What was last learnt of the seed, the archive and the replicas.
struct seed_outlook {
  seed_state seed;
  archive_status archive;
  replication_pace pace;

  bool seed_is_usable() const { return seed.is_usable_with(archive); }
  bool had_seed() const { return seed.label.exists() || seed.is_rejected; }

  fractional_seconds time_to_serve() const {
    const std::uint64_t backlog =
        seed_is_usable() ? number(archive.last) - number(seed.label.id) : 0;
    return actors::time_to_serve(time_to_load(seed), backlog, pace);
  }
};

}  // namespace

class checkpoints::keeper {
 public:
  keeper(const role_client& client, milliseconds interval)
      : client_(client.until(stopping_.get_token())),
        follow_stop_(client.stop(), [this] { stopping_.request_stop(); }),
        interval_(interval),
        thread_([this] { run(); }) {}

  ~keeper() { stopping_.request_stop(); }

  void set_interval(milliseconds interval) { interval_ = interval; }

  json take() {
    const std::scoped_lock one_at_a_time{taking_};
    take_with_retries();
    return status();
  }

  json status() const {
    const std::scoped_lock lock{mutex_};
    const bool schedule_fails = interval_.load() > 0ms && !error_.empty();
    if (!known_.had_seed() && !progress_ && !schedule_fails) return nullptr;
    json result{
        {"tsid", nullptr},
        {"bytes", nullptr},
        {"taken_at", nullptr},
        {"usable", known_.seed_is_usable()},
        {"seconds_to_serve", static_cast<std::uint64_t>(std::ceil(known_.time_to_serve().count()))},
        {"progress", nullptr},
        {"error", text_or_null(error_)}};
    if (const buffer::seed_label& label = known_.seed.label; label.exists()) {
      result["tsid"] = number(label.id);
      result["bytes"] = label.bytes;
      result["taken_at"] =
          fmt::format("{:%FT%TZ}", fmt::gmtime(static_cast<std::time_t>(label.taken_at_ms / 1000)));
    }
    if (progress_) {
      result["progress"] = {{"step", progress_->step}, {"bytes", progress_->bytes_done}};
    }
    return result;
  }

  milliseconds time_to_serve() const {
    const std::scoped_lock lock{mutex_};
    return std::chrono::ceil<milliseconds>(known_.time_to_serve());
  }

 private:
  void run() {
    milliseconds retry = first_retry;
    steady_clock::time_point not_before;
    for (milliseconds pause{0}; rest(pause, client_.stop());) {
      pause = 100ms;
      if (!client_.current_roles().archiver) continue;
      pause = look_interval;
      try {
        const std::unique_lock one_at_a_time{taking_, std::try_to_lock};
        if (!one_at_a_time || !is_due(look()) || steady_clock::now() < not_before) continue;
        not_before = steady_clock::now() + retry;
        retry = std::min(retry * 2, last_retry);
        take_with_retries();
        // An archive too small to hold the commits made meanwhile must not keep the primary busy.
        if (look().seed_is_usable()) retry = first_retry;
      } catch (const std::exception& error) {
        spdlog::debug("no checkpoint for now: {}", describe(error));
      }
    }
  }

  seed_outlook look() {
    const roles running = client_.current_roles();
    seed_outlook found{seed_client{client_, running.archiver}.state(),
                       client_.status_of(running.archiver)};
    commits_.observe(found.archive.last, steady_clock::now());
    found.pace = {commits_.commits_a_second(), measured_apply_rate(client_, running.tm)};
    const std::scoped_lock lock{mutex_};
    return known_ = found;
  }

  bool is_due(const seed_outlook& now) const {
    const roles running = client_.current_roles();
    if (now.archive.history == history_id{} || !running.tm ||
        running.record.handover.stage != handover_stage::none) {
      return false;
    }
    const milliseconds interval = interval_;
    if (!now.seed_is_usable()) return now.had_seed() || interval > 0ms;
    if (interval == 0ms || now.archive.last == now.seed.label.id) return false;
    // Unsigned, so a seed from the future of a clock that was set back is due too.
    const std::uint64_t age_ms = wall_clock_ms() - now.seed.label.taken_at_ms;
    return age_ms >= static_cast<std::uint64_t>(interval.count());
  }

  void take_with_retries() {
    for (int attempt = 1;; ++attempt) {
      try {
        take_once();
        look();
        return conclude({});
      } catch (const std::exception& error) {
        const bool is_stopping = client_.stop().stop_requested();
        if (!is_stopping) spdlog::warn("a checkpoint failed: {}", describe(error));
        const bool is_away = dynamic_cast<const engines::unreachable*>(&error) != nullptr;
        if (!is_stopping && !is_away && !has_written() && attempt < copy_attempts) continue;
        conclude(describe(error));
        throw;
      }
    }
  }

  void take_once() {
    note({"waiting for a snapshot of the primary"});
    const roles running = client_.current_roles();
    seed_client store{client_, running.archiver};
    client_.controller().require_lead();
    store.begin();
    placed_snapshot snapshot =
        take_placed_snapshot(client_, running, snapshot_form::native, client_.stop());
    const auto started = steady_clock::now();
    buffer::seed_label label{snapshot.position.history, snapshot.position.leader,
                             snapshot.position.applied, 0,
                             static_cast<std::uint64_t>(wall_clock_ms())};
    note({"copying the primary"});
    for (std::string piece; !(piece = snapshot.contents->read_seed()).empty();) {
      label.bytes += piece.size();
      note({"copying the primary", label.bytes});
      store.write(std::move(piece));
    }
    snapshot.contents.reset();
    label.took_ms = static_cast<std::uint64_t>((steady_clock::now() - started) / 1ms);
    client_.controller().require_lead();
    store.store(label);
    spdlog::info("stored a seed of {} bytes at TSID {}", label.bytes, number(label.id));
  }

  void note(const engines::seed_progress& progress) {
    const std::scoped_lock lock{mutex_};
    progress_ = progress;
  }

  bool has_written() const {
    const std::scoped_lock lock{mutex_};
    return progress_ && progress_->bytes_done > 0;
  }

  void conclude(std::string error) {
    const std::scoped_lock lock{mutex_};
    progress_.reset();
    error_ = std::move(error);
  }

  std::stop_source stopping_;
  role_client client_;
  std::stop_callback<std::function<void()>> follow_stop_;
  std::atomic<milliseconds> interval_;

  std::mutex taking_;  ///< Held through a checkpoint or a look. It guards `commits_`.
  commit_meter commits_;

  mutable std::mutex mutex_;  ///< Guards the three fields below.
  seed_outlook known_;
  std::optional<engines::seed_progress> progress_;
  std::string error_;  ///< Of the last checkpoint.

  std::jthread thread_;
};

checkpoints::checkpoints(const role_client& client, const config::archive_settings& settings)
    : keeper_(std::make_unique<keeper>(client, settings.checkpoint_interval)) {}

checkpoints::~checkpoints() = default;

json checkpoints::take() {
  return keeper_->take();
}

void checkpoints::reconfigure(const config::archive_settings& settings) {
  keeper_->set_interval(settings.checkpoint_interval);
}

json checkpoints::status() const {
  return keeper_->status();
}

milliseconds checkpoints::time_to_serve() const {
  return keeper_->time_to_serve();
}

}  // namespace hihooi::actors
