#include "engines/postgresql/schema_commits.hpp"

#include <fmt/format.h>

#include <chrono>
#include <thread>

namespace hihooi::engines::postgresql {
namespace {

/// A commit that is still hidden after this many later ones is forgotten.
constexpr std::size_t max_xids = 1024;

constexpr std::chrono::milliseconds longest_wait{1'000};
constexpr std::chrono::milliseconds time_between_checks{10};

// A transaction gives up the lock on its own id only once it is visible.
constexpr const char* hidden_commits = R"(
  SELECT transactionid FROM pg_locks
  WHERE mode = 'ExclusiveLock' AND transactionid = ANY (string_to_array($1, ',')::xid[]))";

}  // namespace

void schema_commits::add(std::uint32_t xid) {
  const std::scoped_lock lock(mutex_);
  if (xids_.size() == max_xids) xids_.pop_front();
  xids_.push_back(xid);
}

void schema_commits::await_visible(connection& primary) const {
  std::unique_lock lock(mutex_);
  const std::string xids = fmt::format("{}", fmt::join(xids_, ","));
  lock.unlock();
  const auto deadline = std::chrono::steady_clock::now() + longest_wait;
  while (true) {
    const result hidden = primary.run(hidden_commits, {xids});
    if (hidden.rows() == 0) return;
    if (std::chrono::steady_clock::now() > deadline) {
      throw failure("the primary has logged a schema change that it does not show yet",
                    fmt::format("Transaction {} is still committing.", hidden.text()),
                    "Check whether it waits for a synchronous standby.");
    }
    std::this_thread::sleep_for(time_between_checks);
  }
}

}  // namespace hihooi::engines::postgresql
