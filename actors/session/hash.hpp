#pragma once

#include <xxhash.h>

#include <cstdint>
#include <string_view>

namespace hihooi::actors {

/// Folds texts and numbers into one number, for telling whether two states are the same.
template <class... Parts>
std::uint64_t hash_of(std::uint64_t seed, const Parts&... parts) {
  const auto fold = [&]<class Part>(const Part& part) {
    if constexpr (std::is_convertible_v<Part, std::string_view>) {
      const std::string_view text = part;
      seed = XXH3_64bits_withSeed(text.data(), text.size(), seed);
    } else {
      static_assert(std::has_unique_object_representations_v<Part>);
      seed = XXH3_64bits_withSeed(&part, sizeof part, seed);
    }
  };
  (fold(parts), ...);
  return seed;
}

}  // namespace hihooi::actors
