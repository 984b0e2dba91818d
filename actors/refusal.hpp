#pragma once

#include <caf/actor_system.hpp>
#include <caf/error.hpp>
#include <caf/sec.hpp>
#include <string>
#include <utility>

// A role refuses a request with a CAF error whose context is one line for the operator.
namespace hihooi::actors {

inline caf::error refusal_with(std::string line) {
  return caf::make_error(caf::sec::runtime_error, std::move(line));
}

/// That line, or CAF's own words for any other error.
inline std::string words_of(const caf::error& error, const caf::actor_system& system) {
  const caf::message& context = error.context();
  return context.match_elements<std::string>() ? context.get_as<std::string>(0)
                                               : system.render(error);
}

}  // namespace hihooi::actors
