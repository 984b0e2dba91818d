#pragma once

#include <string_view>

#include "engines/portable/model.hpp"

namespace hihooi::engines::portable {

/// Fills the column as this SQL expression does, if it is NULL, the present time, or a plain
/// literal of the column's type. Otherwise it gives false.
bool take_default(column& target, std::string_view expression);

/// How `schema::untranslated` tells of a generated column whose values are held.
std::string generation_in_words(const table& owner, const column& generated);

}  // namespace hihooi::engines::portable
