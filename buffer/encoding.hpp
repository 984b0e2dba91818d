#pragma once

#include <cstddef>
#include <string>

#include "buffer/tstate.hpp"

// What stores and extractors need of the encoding besides `encode` and `decode`.
namespace hihooi::buffer {

/// Checks stored bytes and says which part they are, without decoding its changes. Throws failure
/// if they are damaged or of a newer format.
encoded_part identify(std::string bytes);

/// About how much memory the part takes.
std::size_t decoded_bytes(const tstate_part& part);

}  // namespace hihooi::buffer
