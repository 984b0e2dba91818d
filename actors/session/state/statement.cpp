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

bool statement::may_return_rows() const {
  if (described) return !described->result_types.empty();
  if (facts().control != routing::transaction_control::none) return false;
  const bool is_plain_write = starts_with_word(sql, "insert") || starts_with_word(sql, "update") ||
                              starts_with_word(sql, "delete");
  return !is_plain_write || mentions(sql, "returning");
}

bool mentions(std::string_view text, std::string_view word) {
  const auto same_letter = [](char left, char right) { return (left | 0x20) == (right | 0x20); };
  return !std::ranges::search(text, word, same_letter).empty();
}

bool starts_with_word(std::string_view sql, std::string_view word) {
  sql.remove_prefix(std::min(sql.find_first_not_of(" \t\r\n"), sql.size()));
  return mentions(sql.substr(0, word.size()), word);
}

bool may_name_the_present(std::string_view text) {
  return mentions(text, "now") || mentions(text, "today") || mentions(text, "tomorrow") ||
         mentions(text, "yesterday");
}

}  // namespace hihooi::actors
