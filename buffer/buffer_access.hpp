#pragma once

#include <string>
#include <vector>

namespace hihooi::buffer {

/// How to reach the transactions buffer.
struct buffer_access {
  std::vector<std::string> servers;  ///< Each a socket's path or HOST:PORT. There may be none.
  std::string key;                   ///< The cluster's secret, which authenticates each item.
};

}  // namespace hihooi::buffer
