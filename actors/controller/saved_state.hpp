#pragma once

#include <filesystem>
#include <map>
#include <set>
#include <string>

namespace hihooi::actors {

/// The databases that hihooi made for itself, and the login that `hihooi sql` uses there.
struct local_login {
  std::string engine;  ///< Empty if there are none.
  std::string user;
  std::string password;
  std::string database;
};

/// What the controller remembers across restarts, in `data_dir/state.json`.
struct saved_state {
  std::set<std::string> paused;
  /// Each replica that a start has reached, with its URL then, redacted.
  std::map<std::string, std::string> seen;
  /// Each replica that is known to differ and is not yet seeded again, with the reason.
  std::map<std::string, std::string> repairs;
  local_login local;
};

/// The empty state if there is no file. Throws failure if it is damaged or of a newer format.
saved_state load_state(const std::filesystem::path& data_dir);

/// Atomic and durable. Throws failure.
void save_state(const std::filesystem::path& data_dir, const saved_state& state);

}  // namespace hihooi::actors
