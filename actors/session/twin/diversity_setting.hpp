#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "engines/wire/messages.hpp"

namespace hihooi::actors {

inline constexpr std::string_view diversity_setting = "hihooi.diversity";

/// The configured regime, or `off` if there is no twin.
std::string_view default_diversity();

/// As `check_own_setting`.
std::optional<wire::report> check_diversity_setting(const std::optional<std::string>& value);

}  // namespace hihooi::actors
