#pragma once

#include <string_view>

#include "routing/catalog.hpp"

namespace hihooi::routing::sql {

/// A function that gives another value when a replica calls it.
struct drawn_function {
  enum class drawing {
    constant,   ///< One value serves the whole statement.
    unseen,     ///< Nobody can tell that a value was drawn and not used.
    traceable,  ///< A call moves a sequence or the random state on, or can fail.
  };

  std::string_view name;
  std::string_view type;  ///< Of its result. Empty if its values are never written into a text.
  drawing kind = drawing::unseen;
};

/// Null for any other function.
const drawn_function* find_drawn(const function_info& function);

/// Whether it is now() by any name.
bool gives_transaction_time(const function_info& function);

}  // namespace hihooi::routing::sql
