#include "actors/network/refusals.hpp"

#include <spdlog/spdlog.h>

namespace hihooi::actors {
namespace {

constexpr std::size_t max_lines = 32;
constexpr std::chrono::seconds shown_for{5};
// A monitor that probes the port now and then must not fill the log.
constexpr std::chrono::minutes remembered_for{10};

}  // namespace

void refusals::note(const std::string& line) {
  const std::scoped_lock lock{mutex_};
  const clock::time_point now = clock::now();
  const auto forget_older_than = [&](clock::duration age) {
    std::erase_if(last_seen_, [&](const auto& entry) { return now - entry.second > age; });
  };
  forget_older_than(remembered_for);
  if (!last_seen_.contains(line)) {
    if (last_seen_.size() == max_lines) forget_older_than(shown_for);
    if (last_seen_.size() == max_lines) return;
    spdlog::warn("{}", line);
  }
  last_seen_[line] = now;
}

std::vector<std::string> refusals::recent() const {
  const std::scoped_lock lock{mutex_};
  std::vector<std::string> lines;
  for (const auto& [line, seen] : last_seen_) {
    if (clock::now() - seen <= shown_for) lines.push_back(line);
  }
  return lines;
}

}  // namespace hihooi::actors
