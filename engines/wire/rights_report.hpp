#pragma once

#include <string_view>

namespace hihooi::wire {

/// A ParameterStatus for the session alone. A server's greeting has it if its connection has
/// `login_rights`, and its value is their digest.
inline constexpr std::string_view rights_parameter = "hihooi.login_rights";

}  // namespace hihooi::wire
