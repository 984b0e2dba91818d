#pragma once

#include <charconv>
#include <cstddef>
#include <optional>
#include <string_view>

// Reading plain text.
namespace hihooi::wire {

/// None unless all of the text is a number that the type holds.
template <class Number>
std::optional<Number> parse_number(std::string_view text) {
  Number number{};
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc{} && end == text.end() ? std::optional{number} : std::nullopt;
}

/// None unless it is valid UTF-8.
std::optional<std::size_t> count_characters(std::string_view text);

}  // namespace hihooi::wire
