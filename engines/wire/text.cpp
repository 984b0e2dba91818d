#include "engines/wire/text.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

namespace hihooi::wire {

std::optional<std::size_t> count_characters(std::string_view text) {
  constexpr std::array<std::uint32_t, 4> least{0, 0x80, 0x800, 0x10000};
  std::size_t count = 0;
  for (std::size_t at = 0; at < text.size(); ++count) {
    const auto lead = static_cast<unsigned char>(text[at++]);
    if (lead < 0x80) continue;
    const auto followers = static_cast<std::size_t>(std::countl_one(lead)) - 1;
    if (followers == 0 || followers > 3 || followers > text.size() - at) return std::nullopt;
    std::uint32_t code = lead & (0x3FU >> followers);
    for (const char letter : text.substr(at, followers)) {
      const auto follower = static_cast<unsigned char>(letter);
      if ((follower & 0xC0) != 0x80) return std::nullopt;
      code = code << 6 | (follower & 0x3FU);
    }
    const bool is_surrogate = code >= 0xD800 && code <= 0xDFFF;
    if (code < least.at(followers) || code > 0x10FFFF || is_surrogate) return std::nullopt;
    at += followers;
  }
  return count;
}

}  // namespace hihooi::wire
