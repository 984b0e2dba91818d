#pragma once

#include <string>
#include <string_view>

namespace hihooi::wire {

/// In lower case.
std::string to_hex(std::string_view bytes);

/// It checks nothing: what is not hex gives arbitrary bytes.
std::string from_hex(std::string_view hex);

}  // namespace hihooi::wire
