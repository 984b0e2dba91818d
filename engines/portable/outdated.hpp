#pragma once

#include "config/failure.hpp"

namespace hihooi::engines::portable {

/// From an applier: the primary's tables have changed, and the replica follows with the
/// controller's help (changes/catch_up.hpp). Nothing is wrong with it.
class outdated : public failure {
 public:
  using failure::failure;
};

}  // namespace hihooi::engines::portable
