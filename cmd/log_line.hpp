#pragma once

#include <chrono>
#include <string>
#include <string_view>

#include "config/log_settings.hpp"

namespace hihooi::cmd {

/// Any bytes as one line of UTF-8 that holds no password or value. Control characters, and bytes
/// that are not UTF-8, become escapes such as \n and \xff.
std::string loggable(std::string_view message);

/// With its line feed. `message` must be loggable.
std::string log_line(config::log_format format, std::chrono::system_clock::time_point time,
                     std::string_view level, std::string_view message);

}  // namespace hihooi::cmd
