#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <variant>

#include "engines/wire/messages.hpp"

// The `hihooi.*` settings that take a number.
namespace hihooi::actors {

inline constexpr std::string_view max_staleness_setting = "hihooi.max_staleness";
inline constexpr std::string_view min_tsid_setting = "hihooi.min_tsid";

inline bool is_freshness_setting(std::string_view name) {
  return name == max_staleness_setting || name == min_tsid_setting;
}

/// Milliseconds or a TSID, or the error that PostgreSQL gives for a setting of that kind.
std::variant<std::uint64_t, wire::report> parse_freshness_setting(std::string_view name,
                                                                  std::string_view text);

/// That error alone. None for any other setting.
std::optional<wire::report> check_freshness_setting(std::string_view name, std::string_view text);

/// For a bad value that came to be set unseen, as a role's default or by a function.
std::optional<wire::report> warning_about(std::string_view name, std::string_view text);

}  // namespace hihooi::actors
