#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace hihooi::config {

/// Text as an editor saved it, as UTF-8 with no byte-order mark and a line feed after every line.
/// It reads UTF-8, UTF-16 and UTF-32. Anything else throws a usage_failure with `name` and the
/// line.
std::string decode_text(std::string_view bytes, std::string_view name);

/// All that is left to read of a descriptor, undecoded. Throws usage_failure.
std::string read_bytes(int descriptor, std::string_view name);

/// A whole file or pipe, decoded. Throws usage_failure.
std::string read_text_file(const std::filesystem::path& path);

}  // namespace hihooi::config
