#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "buffer/tstate.hpp"

namespace hihooi::engines {

/// The sum of rows' hashes, which cover each value's kind and bytes. Their order does not matter.
class row_digest {
 public:
  void add(std::span<const buffer::value> row);

  std::uint64_t rows() const { return rows_; }
  std::string hash() const;

 private:
  std::uint64_t rows_ = 0;
  std::uint64_t high_ = 0;
  std::uint64_t low_ = 0;
  std::string bytes_;  ///< Kept between calls for its memory.
};

}  // namespace hihooi::engines
