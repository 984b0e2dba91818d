#pragma once

#include <cstdint>
#include <string>

#include "routing/identifiers.hpp"

namespace hihooi::engines::postgresql {

class connection;

/// A place in one server's WAL.
enum class lsn : std::uint64_t {};

/// Reads and writes the form `16/B374D848`.
lsn parse_lsn(const std::string& text);
std::string format_lsn(lsn place);

/// How far a primary's positions are ahead of its LSNs. A promotion sets it, so that positions go
/// on growing in another server's WAL. What would fall below zero is zero.
struct log_offset {
  static log_offset of(connection& primary);

  source_position position_of(lsn place) const;
  lsn lsn_of(source_position position) const;

  std::int64_t bytes = 0;
};

}  // namespace hihooi::engines::postgresql
