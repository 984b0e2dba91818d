#include "engines/portable/changes/edits.hpp"

#include <algorithm>

#include "config/letter_case.hpp"

namespace hihooi::engines::portable {

doubt doubt_about(std::vector<std::string> names) {
  for (std::string& name : names) name = config::lower_case(name);
  return {[names = std::move(names)](const table_name& table) {
    return std::ranges::count(names, config::lower_case(table.name)) > 0;
  }};
}

change_reading doubt_everything() {
  return {.redefines = true, .edits = {doubt{[](const table_name&) { return true; }}}};
}

bool is_within(const type& narrow, const type& wide) {
  if (narrow.what != wide.what) return false;
  // A decimal with no size keeps as many digits after the point as each value has.
  if (wide.size == 0) return narrow.what == kind::decimal || narrow.scale <= wide.scale;
  return narrow.size != 0 && narrow.size <= wide.size && narrow.scale == wide.scale;
}

}  // namespace hihooi::engines::portable
