#pragma once

#include <string>
#include <vector>

#include "routing/holdings.hpp"

namespace hihooi::engines::partial {

/// What a partial replica keeps beside its rows, and changes no later than its position.
struct note {
  std::vector<std::string> choice;  ///< That it was seeded for.
  routing::holdings held;

  bool operator==(const note&) const = default;

  bool is_for(const std::vector<std::string>& rules) const;
};

/// Versioned, and in hexadecimal; see docs/formats.md.
std::string encode(const note& kept);

/// An empty text gives an empty note. Throws failure if it is damaged or of a newer format.
note decode_note(const std::string& text);

}  // namespace hihooi::engines::partial
