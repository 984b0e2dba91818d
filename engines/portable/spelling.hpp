#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "engines/portable/model.hpp"
#include "engines/wire/text.hpp"

// From the ways in which engines print values to their one portable spelling.
namespace hihooi::engines::portable {

/// "column C has WHAT", where `what` is such as "a NUL in its text".
not_held refusal(const column& of, std::string_view what);

using wire::count_characters;

struct decimal_digits {
  std::size_t whole = 0;  ///< Without leading zeros.
  std::size_t fraction = 0;
};

/// None unless it is digits, with perhaps a minus and a point.
std::optional<decimal_digits> digits_of(std::string_view decimal);

/// The spelling of a value of that kind, or none if `printed` is not one. It takes 1 and 0 for
/// booleans, times with fewer digits, and instants with an offset. Bytes are taken as they are.
std::optional<std::string> read_as(kind what, std::string_view printed);

/// Likewise, but it throws not_held.
std::string spelled(const column& of, std::string_view printed);

/// Throws not_held if a column with just that size and scale would cut, round or pad the value.
void check_fits(const column& of, std::string_view spelling);

}  // namespace hihooi::engines::portable
