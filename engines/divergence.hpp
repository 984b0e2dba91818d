#pragma once

#include <string>
#include <utility>

#include "config/failure.hpp"

namespace hihooi::engines {

/// For an applier that does not find what a change expects. `detail` names no value.
inline failure divergence(std::string detail) {
  return failure("the replica differs from the primary", std::move(detail));
}

}  // namespace hihooi::engines
