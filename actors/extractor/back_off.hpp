#pragma once

#include <algorithm>
#include <chrono>

namespace hihooi::actors::extractor_role {

/// Delays between attempts: none for the first few, then doubling up to a limit.
class back_off {
 public:
  using milliseconds = std::chrono::milliseconds;

  back_off(int immediate, milliseconds first, milliseconds longest)
      : immediate_(immediate), first_(first), longest_(longest) {}

  milliseconds next() {
    if (attempts_ < immediate_) {
      ++attempts_;
    } else {
      delay_ = std::clamp(2 * delay_, first_, longest_);
    }
    return delay_;
  }

  void reset() { *this = {immediate_, first_, longest_}; }

 private:
  int immediate_;
  milliseconds first_;
  milliseconds longest_;
  int attempts_ = 0;
  milliseconds delay_{0};
};

}  // namespace hihooi::actors::extractor_role
