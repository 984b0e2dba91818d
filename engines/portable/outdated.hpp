#pragma once

#include "config/failure.hpp"

namespace hihooi::engines::portable {

/// From an applier: the primary's tables have changed, and the replica follows with the
/// controller's help (changes/catch_up.hpp). Nothing is wrong with it.
class outdated : public failure {
 public:
  using failure::failure;
};

/// From `catch_up`: a table could not be read, as when it has changed again since the snapshot. A
/// seeding would fare no better.
class unreadable_table : public failure {
 public:
  using failure::failure;
};

}  // namespace hihooi::engines::portable
