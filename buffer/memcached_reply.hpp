#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

namespace hihooi::buffer {

/// One step of the answer to a `get` in memcached's text protocol: a hit, or the end.
struct memcached_reply {
  std::size_t size = 0;  ///< Of its bytes in all.
  bool is_end = false;
  std::string_view key;
  std::string_view item;
};

/// Reads the front of untrusted bytes. Gives none if more must come first, which is never more than
/// about a megabyte. Throws failure if they are no such reply.
std::optional<memcached_reply> read_memcached_reply(std::string_view bytes);

}  // namespace hihooi::buffer
