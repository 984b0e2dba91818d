#pragma once

#include <map>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "engines/engine.hpp"

// What the controller asks of a mixed cluster's databases beyond `engine`, under its rules.
namespace hihooi::engines::portable {

/// The cluster of a replica whose emptying has begun, if its engine cannot keep the true one.
inline constexpr const char* being_emptied = "emptied";

class caretaker {
 public:
  virtual ~caretaker() = default;

  /// The tables that a mixed replica does not hold, each with the reason.
  virtual std::map<std::string, std::string> unheld() = 0;

  /// Empties a replica, mixed or not, of one of these clusters. It leaves any other database as it
  /// is.
  virtual void empty(const std::vector<std::string>& cluster_ids) = 0;
};

std::unique_ptr<caretaker> open_caretaker(const config::database_url& replica,
                                          std::stop_token stop);

/// A primary's state, with the seed and the digests that suit a replica of any other engine.
std::unique_ptr<snapshot> open_portable_snapshot(const config::database_url& primary,
                                                 std::stop_token stop);

}  // namespace hihooi::engines::portable
