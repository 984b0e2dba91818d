#pragma once

#include <string>
#include <string_view>

// Only ASCII letters are folded, in any locale, as PostgreSQL does with names.
namespace hihooi::config {

constexpr char to_lower(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

constexpr char to_upper(char letter) {
  return letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : letter;
}

inline std::string lower_case(std::string_view text) {
  std::string folded{text};
  for (char& letter : folded) letter = to_lower(letter);
  return folded;
}

inline std::string upper_case(std::string_view text) {
  std::string folded{text};
  for (char& letter : folded) letter = to_upper(letter);
  return folded;
}

}  // namespace hihooi::config
