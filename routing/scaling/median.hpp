#pragma once

#include <algorithm>

namespace hihooi::routing {

constexpr double median(double a, double b, double c) {
  return std::clamp(c, std::min(a, b), std::max(a, b));
}

}  // namespace hihooi::routing
