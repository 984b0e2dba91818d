#pragma once

#include <string>
#include <string_view>

// The commonest character sets of one byte, as UTF-8. No two bytes give the same character.
namespace hihooi::engines::portable {

std::string from_iso_8859_1(std::string_view bytes);

/// Its five unassigned bytes are read as in ISO 8859-1.
std::string from_windows_1252(std::string_view bytes);

}  // namespace hihooi::engines::portable
