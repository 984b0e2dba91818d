#include "engines/postgresql/log_positions.hpp"

#include <fmt/format.h>

#include <cstdlib>

#include "engines/postgresql/connection.hpp"

namespace hihooi::engines::postgresql {
namespace {

std::uint64_t shifted(std::uint64_t value, std::int64_t distance) {
  const std::uint64_t sum = value + static_cast<std::uint64_t>(distance);
  return distance < 0 && sum > value ? 0 : sum;
}

}  // namespace

lsn parse_lsn(const std::string& text) {
  char* slash = nullptr;
  const std::uint64_t high = std::strtoull(text.c_str(), &slash, 16);
  return lsn{*slash == '/' ? high << 32 | std::strtoull(slash + 1, nullptr, 16) : 0};
}

std::string format_lsn(lsn place) {
  return fmt::format("{:X}/{:X}", number(place) >> 32, number(place) & 0xffffffff);
}

log_offset log_offset::of(connection& primary) {
  return {std::stoll(primary.run("SELECT log_offset FROM hihooi.cluster").text())};
}

source_position log_offset::position_of(lsn place) const {
  return source_position{shifted(number(place), bytes)};
}

lsn log_offset::lsn_of(source_position position) const {
  return lsn{shifted(number(position), -bytes)};
}

}  // namespace hihooi::engines::postgresql
