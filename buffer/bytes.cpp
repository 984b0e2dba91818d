#include "buffer/bytes.hpp"

#include <fmt/format.h>

namespace hihooi::buffer {

std::uint64_t byte_reader::longer_number(std::uint8_t first) {
  std::uint64_t result = first & 0x7fU;
  for (int shift = 7;; shift += 7) {
    const std::uint64_t piece = byte();
    require(shift < 63 || piece <= 1, "A number has more than 64 bits.");
    result |= (piece & 0x7f) << shift;
    if (piece < 0x80) return result;
  }
}

std::uint64_t byte_reader::fixed() {
  std::uint64_t result = 0;
  for (const char piece : take(fixed_bytes)) {
    result = result << 8 | static_cast<std::uint8_t>(piece);
  }
  return result;
}

bool byte_reader::flag() {
  const std::uint8_t found = byte();
  require(found <= 1, "A flag is neither 0 nor 1.");
  return found == 1;
}

std::size_t byte_reader::count() {
  const std::uint64_t items = number();
  require(items <= rest_.size(), "A list is longer than the bytes that hold it.");
  return items;
}

void byte_reader::version(std::uint8_t known) {
  const std::uint8_t found = byte();
  if (found > known) {
    throw newer_format(
        fmt::format("{} has a newer format", subject_),
        fmt::format("It has version {}, and this hihooi reads version {}.", found, known),
        "Run the release of hihooi that wrote it, or a later one.");
  }
  require(found == known, "It has no known version.");
}

void byte_reader::refuse(const char* detail) const {
  throw failure(fmt::format("{} is damaged", subject_), detail);
}

}  // namespace hihooi::buffer
