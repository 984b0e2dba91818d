#pragma once

#include <cstdint>
#include <string>

#include "config/settings.hpp"

namespace hihooi::actors {

/// What each end of a new connection says first, once TLS is up.
struct greeting {
  std::string name;
  config::address listen;
  std::string process;           ///< Its CAF node id, which is new at every start.
  std::uint64_t node_actor = 0;  ///< The id of the actor that it publishes.
};

/// `hihooi PROTOCOL VERSION NAME HOST:PORT PROCESS ACTOR`. Every version begins with the first
/// three words, so that any two can tell that they differ.
std::string to_line(const greeting& own);

/// Throws failure if it is of another version or malformed, or does not give the certified name.
greeting parse_greeting(const std::string& line, const std::string& certified_name);

}  // namespace hihooi::actors
