#pragma once

#include <string_view>

#include "routing/sql/findings.hpp"

namespace hihooi::routing::sql {

/// Makes the findings opaque for code that we cannot parse, or that builds its SQL as it runs.
///
/// A session can look up what such code left on its connection, except for a setting with a name of
/// the application's own. So `text` counts as setting one if it looks as though it might.
void add_unseen_code(std::string_view reason, std::string_view text, findings& found);

}  // namespace hihooi::routing::sql
