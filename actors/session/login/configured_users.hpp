#pragma once

#include <span>
#include <string>

#include "config/settings.hpp"

namespace hihooi::actors {

/// The SCRAM verifier of a `[[user]]`, or a decoy if there is none of that name. Any thread may
/// ask.
std::string configured_verifier(std::span<const config::user_settings> users,
                                const std::string& name);

}  // namespace hihooi::actors
