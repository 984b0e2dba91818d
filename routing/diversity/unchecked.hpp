#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace hihooi::routing {

/// Why a statement that was to be compared with the twin's is not.
enum class unchecked : std::uint8_t {
  choice_of_rows,
  order_of_ties,
  collation,
  rounding,
  varying_value,
  primary_only,
  unsupported,
  protocol,
  session_state,
  rights,
  transaction,
  unchecked_write,
  further_writes,
  failed,
  too_large,
  twin_down,
};
inline constexpr std::size_t unchecked_count = 16;

/// The key under which `status` counts it.
std::string_view name_of(unchecked reason);
std::string_view explanation_of(unchecked reason);

}  // namespace hihooi::routing
