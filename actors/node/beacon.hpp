#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "config/settings.hpp"

namespace hihooi::actors {

struct admin_contact {
  config::address address;
  std::string token;
};

/// Lets `reload` find a node whose file no longer says where it is. It listens on abstract Unix
/// sockets, named after the node's file and its data folder, which end with the process. File modes
/// do not guard those, so it tells only the admin address and where the token is.
class beacon {
 public:
  /// It does without a name that another process has.
  beacon(const std::filesystem::path& file, const std::filesystem::path& data_dir,
         const config::address& admin);
  ~beacon();
  beacon(const beacon&) = delete;
  beacon& operator=(const beacon&) = delete;

 private:
  std::vector<int> listeners_;
  std::vector<std::jthread> threads_;
};

/// The node that runs with this file or data folder, if there is one and this user may read
/// its token.
std::optional<admin_contact> ask_beacon(const std::filesystem::path& known_by);

}  // namespace hihooi::actors
