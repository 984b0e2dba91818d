#include "actors/session/replica/lookup_memory.hpp"

namespace hihooi::actors {
namespace {

constexpr std::size_t max_success_bytes = 8 * 1024 * 1024;
constexpr std::size_t max_refusals = 10'000;
constexpr std::chrono::minutes refusal_lifetime{1};

}  // namespace

void lookup_memory::add_success(const std::string& client_and_shape, std::string description) {
  if (success_bytes_ > max_success_bytes) {
    successes_.clear();
    success_bytes_ = 0;
  }
  success_bytes_ += client_and_shape.size() + description.size();
  std::string& known = successes_[client_and_shape];
  if (!description.empty()) known = std::move(description);
}

const std::string* lookup_memory::find_success(const std::string& client_and_shape) const {
  const auto found = successes_.find(client_and_shape);
  return found == successes_.end() ? nullptr : &found->second;
}

void lookup_memory::add_refusal(incarnation replica, std::uint64_t subject, std::string reason) {
  if (refusals_.size() >= max_refusals) refusals_.clear();
  refusals_[{replica, subject}] = {std::move(reason), time_after(refusal_lifetime)};
}

const std::string* lookup_memory::find_refusal(incarnation replica, std::uint64_t subject) const {
  const auto found = refusals_.find(std::pair{replica, subject});
  const bool holds =
      found != refusals_.end() && std::chrono::steady_clock::now() < found->second.until;
  return holds ? &found->second.reason : nullptr;
}

}  // namespace hihooi::actors
