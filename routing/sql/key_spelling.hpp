#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "routing/sql/analyzer.hpp"

namespace hihooi::routing::sql {

/// Otherwise the server infers one.
bool has_stated_type(const parameter& given);

/// A literal's or a parameter's value as capture spells it. None if that is uncertain.
std::optional<std::string> spell_key(std::string_view value, bool binary, key_form form);

}  // namespace hihooi::routing::sql
