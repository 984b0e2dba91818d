#include "config/wording.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <system_error>

#include "config/letter_case.hpp"

namespace hihooi::config {
namespace {

/// Insertions, deletions, replacements and swaps of neighbours, ignoring case.
std::size_t edit_distance(std::string_view from, std::string_view to) {
  const auto same = [&](std::size_t i, std::size_t j) {
    return to_lower(from[i - 1]) == to_lower(to[j - 1]);
  };
  std::vector edits(from.size() + 1, std::vector<std::size_t>(to.size() + 1));
  std::iota(edits[0].begin(), edits[0].end(), 0);
  for (std::size_t i = 1; i <= from.size(); ++i) {
    edits[i][0] = i;
    for (std::size_t j = 1; j <= to.size(); ++j) {
      edits[i][j] = std::min(
          {edits[i - 1][j - 1] + (same(i, j) ? 0 : 1), edits[i - 1][j] + 1, edits[i][j - 1] + 1});
      if (i > 1 && j > 1 && same(i, j - 1) && same(i - 1, j)) {
        edits[i][j] = std::min(edits[i][j], edits[i - 2][j - 2] + 1);
      }
    }
  }
  return edits.back().back();
}

}  // namespace

bool may_hold_password(std::string_view text) {
  return std::ranges::any_of(std::initializer_list<std::string_view>{"://", "@", "password="},
                             [&](std::string_view mark) { return text.find(mark) != text.npos; });
}

std::string quote(std::string_view text) {
  return may_hold_password(text) ? "\"...\"" : fmt::format("\"{}\"", text);
}

std::string suggest(std::string_view word, const std::vector<std::string>& choices) {
  if (choices.empty()) return {};
  const auto distance = [&](const std::string& choice) { return edit_distance(word, choice); };
  const std::string& nearest = *std::ranges::min_element(choices, {}, distance);
  const std::size_t edits = distance(nearest);
  if (edits < word.size() && edits <= std::max<std::size_t>(2, word.size() / 3)) {
    return fmt::format("Did you mean \"{}\"?", nearest);
  }
  return fmt::format("Use one of: {}.", fmt::join(choices, ", "));
}

std::string system_reason(int error) {
  return std::generic_category().message(error) + ".";
}

}  // namespace hihooi::config
