#pragma once

#include <future>
#include <string>
#include <thread>

#include "actors/controller/data_folder.hpp"
#include "config/settings.hpp"
#include "engines/child_process.hpp"

namespace hihooi::actors {

/// hihooi's own memcached, on a socket in the data folder that only our user can open. It is
/// started again if it dies, and never outlives this object or the process.
class buffer_server {
 public:
  /// Returns once it listens, or throws failure. The folder must outlive it.
  buffer_server(const data_folder& folder, const config::buffer_settings& settings);

  /// The socket's path.
  const std::string& address() const { return address_; }

 private:
  void keep_running(const std::stop_token& stop);
  void run_once(const std::stop_token& stop);

  engines::child_options options_;
  std::string address_;
  std::promise<void> first_start_;
  bool has_started_ = false;
  std::jthread keeper_;  ///< The child dies with the thread that starts it, so it has its own.
};

}  // namespace hihooi::actors
