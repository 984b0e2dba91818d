#pragma once

#include <string>
#include <string_view>

namespace hihooi::config {

/// What stands for text that is left out.
inline constexpr std::string_view withheld = "[withheld]";

/// A message without passwords, and without the values and statements that databases quote in their
/// errors. A value can hold any character, so all from its start to the message's end goes.
std::string without_values(std::string_view message);

}  // namespace hihooi::config
