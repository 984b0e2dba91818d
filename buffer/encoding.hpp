#pragma once

#include <cstddef>
#include <map>
#include <string>

#include "buffer/tstate.hpp"

// What stores and extractors need of the encoding besides `encode` and `decode`.
namespace hihooi::buffer {

class byte_reader;

/// Decodes many parts, which come to share their layouts.
class part_decoder {
 public:
  /// As `buffer::decode`.
  tstate_part decode(std::string_view bytes);

 private:
  shared_layout read_layout(byte_reader& in);

  std::map<std::string, shared_layout, std::less<>> layouts_;  ///< By their bytes.
  std::size_t layout_bytes_ = 0;
};

/// Checks stored bytes and says which part they are, without decoding its changes. Throws failure
/// if they are damaged or of a newer format.
encoded_part identify(std::string bytes);

/// About how much memory the part takes, besides the layouts that it shares.
std::size_t decoded_bytes(const tstate_part& part);
std::size_t decoded_bytes(const table_layout& layout);

}  // namespace hihooi::buffer
