#pragma once

#include <caf/actor_cast.hpp>
#include <caf/actor_control_block.hpp>

namespace hihooi::actors {

/// Whether two handles or addresses reach one actor over one link. With `==`, the end of a link
/// that broke would pass for the end of the next.
template <class One, class Other>
bool is_same_link(const One& one, const Other& other) {
  return caf::actor_cast<caf::actor_control_block*>(one) ==
         caf::actor_cast<caf::actor_control_block*>(other);
}

}  // namespace hihooi::actors
