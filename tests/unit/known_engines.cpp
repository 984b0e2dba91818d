#define CATCH_CONFIG_EXTERNAL_INTERFACES
#include <catch2/catch.hpp>

#include "engines/registry.hpp"

namespace {

struct engine_introducer : Catch::TestEventListenerBase {
  using TestEventListenerBase::TestEventListenerBase;

  void testRunStarting(const Catch::TestRunInfo& /*run*/) override {
    hihooi::engines::introduce_all();
  }
};

}  // namespace

CATCH_REGISTER_LISTENER(engine_introducer)
