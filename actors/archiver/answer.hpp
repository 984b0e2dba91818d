#pragma once

#include <caf/error.hpp>
#include <caf/result.hpp>
#include <caf/sec.hpp>
#include <type_traits>

#include "actors/refusal.hpp"
#include "config/failure.hpp"

namespace hihooi::actors::archiver_role {

/// The result of `work`, or an error whose context is the one line that describes its exception.
template <class Work>
caf::result<std::invoke_result_t<Work>> answer(Work work) {
  try {
    return work();
  } catch (const std::exception& error) {
    return refusal_with(describe(error));
  }
}

}  // namespace hihooi::actors::archiver_role
