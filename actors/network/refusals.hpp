#pragma once

#include <chrono>
#include <map>
#include <mutex>
#include <string>
#include <vector>

namespace hihooi::actors {

/// The callers that were refused lately. A node that is refused calls again every second, so each
/// refusal is logged once, and forgotten when it stops coming. Thread-safe.
class refusals {
 public:
  void note(const std::string& line);
  std::vector<std::string> recent() const;

 private:
  using clock = std::chrono::steady_clock;

  mutable std::mutex mutex_;
  std::map<std::string, clock::time_point> last_seen_;
};

}  // namespace hihooi::actors
