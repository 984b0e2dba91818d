#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "actors/cluster_record.hpp"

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
  cluster_record record;  ///< Its revision is 0 if there is none.
  /// Each database that a start has reached, with its URL then, redacted.
  std::map<std::string, std::string> seen;
  local_login local;
};

/// The empty state if there is no file. Throws failure if it is damaged or of a newer format.
saved_state load_state(const std::filesystem::path& data_dir);

/// Atomic and durable. It leaves out the passwords that the configuration has. Throws failure.
void save_state(const std::filesystem::path& data_dir, saved_state state);

/// A record alone, with its format. Reading throws a failure that names `source`.
std::string text_of(const cluster_record& record);
cluster_record record_from(const std::string& text, const std::string& source);

}  // namespace hihooi::actors
