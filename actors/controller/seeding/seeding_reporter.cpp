#include "actors/controller/seeding/seeding_reporter.hpp"

#include <spdlog/spdlog.h>

#include <cmath>

#include "actors/controller/seeding/seed_client.hpp"

namespace hihooi::actors {

using namespace std::chrono_literals;
using std::chrono::steady_clock;

seeding_reporter::seeding_reporter(const role_client& client, std::string name, bool from_seed,
                                   tsid seed, fractional_seconds expected)
    : client_(client),
      name_(std::move(name)),
      from_seed_(from_seed),
      seed_(seed),
      expected_(expected) {}

void seeding_reporter::report(const engines::seed_progress& progress) {
  if (steady_clock::now() >= next_log_) {
    measure_pace();
    const std::uint64_t total_mb = progress.bytes_total >> 20;
    const std::string amount =
        fmt::format(", {} of about {} MB", progress.bytes_done >> 20, total_mb);
    spdlog::info("seeding replica \"{}\": {}{}; it serves in about {} s", name_, progress.step,
                 total_mb > 0 ? amount : "", seconds_to_serve(progress));
    next_log_ = steady_clock::now() + 2s;
  }
  if (progress.step == step_ && steady_clock::now() < next_report_) return;
  client_.controller().require_lead();
  client_.controller().note_progress(name_, {progress, from_seed_, seconds_to_serve(progress)});
  step_ = progress.step;
  next_report_ = steady_clock::now() + 100ms;
}

std::chrono::milliseconds seeding_reporter::elapsed() const {
  return std::chrono::ceil<std::chrono::milliseconds>(steady_clock::now() - started_);
}

void seeding_reporter::measure_pace() {
  const roles running = client_.current_roles();
  applied_a_second_ = measured_apply_rate(client_, running.tm);
  try {
    const tsid last = client_.status_of(running.archiver).last;
    commits_.observe(last, steady_clock::now());
    backlog_ = number(std::max(last, seed_)) - number(seed_);
  } catch (const failure& error) {
    spdlog::debug("the estimate for replica \"{}\" is stale: {}", name_, error.one_line());
  }
}

std::uint64_t seeding_reporter::seconds_to_serve(const engines::seed_progress& progress) const {
  const fractional_seconds spent = elapsed();
  fractional_seconds left = std::max(expected_ - spent, fractional_seconds{});
  // This load's own rate counts once it has run long enough to have one.
  if (spent >= 2s && progress.bytes_done > 0 && progress.bytes_total > progress.bytes_done) {
    left = std::max(left, spent * static_cast<double>(progress.bytes_total - progress.bytes_done) /
                              static_cast<double>(progress.bytes_done));
  }
  const fractional_seconds total =
      time_to_serve(left, backlog_, {commits_.commits_a_second(), applied_a_second_});
  return static_cast<std::uint64_t>(std::max(1.0, std::ceil(total.count())));
}

}  // namespace hihooi::actors
