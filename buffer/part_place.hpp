#pragma once

#include <cstdint>

#include "routing/identifiers.hpp"

namespace hihooi::buffer {

/// Where a part stands in a history.
struct part_place {
  tsid id{};
  std::uint32_t index = 0;

  bool operator==(const part_place&) const = default;
};

/// `Part` is an encoded or a decoded part.
template <class Part>
part_place place_of(const Part& part) {
  return {part.id, part.index};
}

template <class Part>
part_place place_after(const Part& part) {
  return part.last ? part_place{next(part.id), 0} : part_place{part.id, part.index + 1};
}

}  // namespace hihooi::buffer
