#pragma once

#include <map>
#include <string>

#include "engines/wire/messages.hpp"

namespace hihooi::actors {

/// The settings with a dot in their name that a startup message gives, as parameters or within
/// `options`. Names are in lower case.
std::map<std::string, std::string> custom_startup_settings(const wire::startup_parameters& startup);

}  // namespace hihooi::actors
