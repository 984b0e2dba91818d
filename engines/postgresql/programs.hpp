#pragma once

#include <filesystem>
#include <stop_token>
#include <string>
#include <string_view>

#include "engines/child_process.hpp"

namespace hihooi::engines::postgresql {

/// The path of one of PostgreSQL's programs: of that major version if it is installed, else the
/// newest, else the one on the PATH. Throws failure if there is none.
std::string find_program(std::string_view name, int major_version = 0);

/// Runs a program to its end. Throws failure with the end of its output unless it succeeds, and
/// `unreachable` on a stop request.
void run_program(std::string_view name, const child_options& options, const std::stop_token& stop);

/// The last few lines of a log file.
std::string tail_of(const std::filesystem::path& log);

}  // namespace hihooi::engines::postgresql
