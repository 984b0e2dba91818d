#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "routing/catalog.hpp"

namespace hihooi::routing::sql {

/// A literal's or a parameter's value as capture spells it. None if that is uncertain.
std::optional<std::string> spell_key(std::string_view value, bool binary, key_form form);

}  // namespace hihooi::routing::sql
