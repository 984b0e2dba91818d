#include "actors/controller/seeding.hpp"

#include <spdlog/spdlog.h>

#include "actors/controller/placed_snapshot.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

/// A schema change that races with the copy fails it, and the next snapshot is past that change.
constexpr int seed_attempts = 4;

/// Passes progress on to `status` and the log, at a pace that suits each.
class progress_reporter {
 public:
  progress_reporter(const role_client& client, const std::string& name)
      : client_(client), name_(name) {}

  void operator()(const engines::seed_progress& progress) {
    const auto now = steady_clock::now();
    if (progress.step != step_ || now >= next_report_) {
      client_.tell(seed_report{name_, progress});
      step_ = progress.step;
      next_report_ = now + 100ms;
    }
    if (now >= next_log_) {
      const std::uint64_t total_mb = progress.bytes_total >> 20;
      const std::string amount =
          fmt::format(", {} of about {} MB", progress.bytes_done >> 20, total_mb);
      spdlog::info("seeding replica \"{}\": {}{}", name_, progress.step,
                   total_mb > 0 ? amount : "");
      next_log_ = now + 2s;
    }
  }

 private:
  const role_client& client_;
  const std::string& name_;
  std::string step_;
  steady_clock::time_point next_report_;
  steady_clock::time_point next_log_;
};

void seed_once(const role_client& client, const roles& running, const config::database_url& primary,
               const config::replica_settings& settings) {
  const auto replica = engines::make_engine(settings.url)->open_replica(client.stop());
  client.tell(seed_report{settings.name, {"waiting for a snapshot of the primary"}});
  const auto source = engines::make_engine(primary);
  const placed_snapshot snapshot = take_placed_snapshot(client, running, *source, client.stop());
  replica->seed(*snapshot.contents, progress_reporter{client, settings.name});
  replica->finish_seed(snapshot.position);
  client.tell(seed_report{settings.name, {"finishing"}, true});
  spdlog::info("replica \"{}\" is seeded at TSID {}", settings.name,
               number(snapshot.position.applied));
}

}  // namespace

void seed_replica(const role_client& client, const roles& running,
                  const config::database_url& primary, const replica_record& replica) {
  seed_ended result;
  for (int attempt = 1; attempt <= seed_attempts; ++attempt) {
    try {
      seed_once(client, running, primary, replica.settings);
      result.error.clear();
      break;
    } catch (const std::exception& error) {
      result.error = describe(error);
      if (client.stop().stop_requested()) break;
      spdlog::warn("seeding replica \"{}\" failed: {}", replica.settings.name, result.error);
      if (dynamic_cast<const engines::unreachable*>(&error) != nullptr) break;
    }
  }
  client.tell(replica.extractor, result);
}

}  // namespace hihooi::actors
