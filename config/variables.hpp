#pragma once

#include <string>
#include <string_view>

#include "config/failure.hpp"

namespace hihooi::config {

class unset_variable : public usage_failure {
 public:
  using usage_failure::usage_failure;
};

/// Replaces each `${NAME}` by that environment variable, and `$${` by `${`. Throws unset_variable,
/// or usage_failure for a malformed reference.
std::string expand_variables(std::string_view text);

/// The same, but a variable that stands for a user name or password is percent-encoded, so that it
/// can hold any character.
std::string expand_url_variables(std::string_view url);

}  // namespace hihooi::config
