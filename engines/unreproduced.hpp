#pragma once

#include <string_view>

namespace hihooi::engines {

/// Begins the error of a replica that cannot follow a change of the schema. That is no sign of a
/// wrong row on either side.
inline constexpr std::string_view unreproduced = "the replica cannot reproduce";

}  // namespace hihooi::engines
