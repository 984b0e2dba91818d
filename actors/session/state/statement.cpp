#include "actors/session/state/statement.hpp"

#include <algorithm>

#include "actors/session/hash.hpp"

namespace hihooi::actors {

std::uint64_t shape_of(std::span<const wire::column_description> columns) {
  std::uint64_t shape = 0;
  for (const wire::column_description& column : columns) {
    shape = hash_of(shape, column.name, column.type_oid, column.type_modifier);
  }
  return shape;
}

bool may_name_the_present(std::string_view text) {
  const auto same_letter = [](char left, char right) { return (left | 0x20) == right; };
  return std::ranges::any_of(
      std::initializer_list<std::string_view>{"now", "today", "tomorrow", "yesterday"},
      [&](std::string_view word) { return !std::ranges::search(text, word, same_letter).empty(); });
}

}  // namespace hihooi::actors
