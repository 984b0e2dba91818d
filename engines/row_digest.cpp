#include "engines/row_digest.hpp"

#include <fmt/format.h>
#include <xxhash.h>

#include "engines/wire/codec.hpp"

namespace hihooi::engines {

void row_digest::add(std::span<const buffer::value> row) {
  bytes_.clear();
  for (const buffer::value& item : row) {
    wire::writer{bytes_, 'v'}.byte(static_cast<char>(item.kind)).bytes(item.bytes);
  }
  const XXH128_hash_t hash = XXH3_128bits(bytes_.data(), bytes_.size());
  low_ += hash.low64;
  high_ += hash.high64;
  ++rows_;
}

std::string row_digest::hash() const {
  return fmt::format("{:016x}{:016x}", high_, low_);
}

}  // namespace hihooi::engines
