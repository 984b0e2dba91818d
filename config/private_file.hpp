#pragma once

#include <filesystem>
#include <string_view>

namespace hihooi::config {

/// Replaces a file durably and all at once, with mode 0600. Throws failure.
void write_private_file(const std::filesystem::path& path, std::string_view contents);

}  // namespace hihooi::config
