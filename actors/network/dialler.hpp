#pragma once

#include <atomic>
#include <mutex>
#include <thread>

#include "actors/network/negotiator.hpp"

namespace hihooi::actors {

/// A thread that dials one address whenever the node there has no link. Thread-safe.
class dialler {
 public:
  dialler(config::address address, const negotiator& negotiations, link_table& table);

  /// Why the last attempt failed, or nothing while there is a link.
  std::string trouble() const;

  /// A name lookup cannot be cut short, so destruction may block until `has_ended`.
  void request_stop() { thread_.request_stop(); }
  bool has_ended() const { return has_ended_; }

 private:
  void run(const std::stop_token& stop);
  void note(const std::string& problem);

  const config::address address_;
  const negotiator& negotiations_;
  link_table& table_;
  mutable std::mutex mutex_;  ///< For the next two, which only the thread writes.
  std::string node_;          ///< Who last answered there.
  std::string trouble_;
  std::atomic<bool> has_ended_ = false;
  std::jthread thread_;
};

}  // namespace hihooi::actors
