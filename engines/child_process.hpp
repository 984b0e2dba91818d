#pragma once

#include <sys/types.h>

#include <csignal>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <thread>
#include <vector>

namespace hihooi::engines {

struct child_options {
  std::vector<std::string> command;  ///< The first word is a path, or is looked up in PATH.
  std::map<std::string, std::string> environment;  ///< Added to ours.
  std::filesystem::path output;                    ///< Both output streams are appended here.
  std::filesystem::path working_dir;               ///< Ours if empty.
  std::string user;                                ///< Whom to run as, if we are root.
  int stop_signal = SIGTERM;
  std::filesystem::path errors;  ///< If set, standard error is appended here instead.
};

/// A program that never outlives us: it gets its stop signal on destruction, and from the kernel
/// when the thread that started it ends, however that happens. Its output is logged too, unless it
/// has `errors` of its own.
class child_process {
 public:
  /// Throws failure if the program cannot be started.
  explicit child_process(const child_options& options);
  ~child_process();
  child_process(const child_process&) = delete;
  child_process& operator=(const child_process&) = delete;

  pid_t pid() const { return pid_; }

  /// Its exit code, or 128 plus the signal, once it has ended. It does not block.
  std::optional<int> poll();

  /// The same, after waiting for its end.
  int wait();

 private:
  std::optional<int> reap(int flags);

  pid_t pid_ = -1;
  int stop_signal_;
  std::optional<int> exit_code_;
  std::jthread relay_;
};

}  // namespace hihooi::engines
