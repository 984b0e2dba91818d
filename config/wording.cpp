#include "config/wording.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <numeric>
#include <system_error>

namespace hihooi::config {
namespace {

/// Insertions, deletions and replacements, ignoring case.
std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t at = 1; at < row.size(); ++at) {
      const bool same = std::tolower(letter) == std::tolower(to[at - 1]);
      const std::size_t replaced = diagonal + (same ? 0 : 1);
      diagonal = row[at];
      row[at] = std::min({replaced, row[at] + 1, row[at - 1] + 1});
    }
  }
  return row.back();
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
