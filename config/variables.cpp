#include "config/variables.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cstdlib>

#include "config/database_url.hpp"

namespace hihooi::config {
namespace {

constexpr auto npos = std::string_view::npos;

bool is_word_letter(unsigned char letter) {
  return std::isalnum(letter) != 0 || letter == '_';
}

/// `reference` follows a `${`. It is advanced past the closing brace.
std::string take_value(std::string_view& reference) {
  const std::size_t close = reference.find('}');
  const std::string name{reference.substr(0, close)};
  if (close == npos || name.empty() || !std::ranges::all_of(name, is_word_letter)) {
    throw usage_failure("a ${ is not followed by a variable's name and }", {},
                        "Write ${NAME}, or $${ for the two characters themselves.");
  }
  reference.remove_prefix(close + 1);
  const char* value = std::getenv(name.c_str());
  if (value == nullptr) {
    throw unset_variable(fmt::format("the environment variable {} is not set", name), {},
                         fmt::format("Set it first: export {}=...", name));
  }
  return value;
}

bool stands_for_login(std::string_view before, std::string_view after) {
  const std::size_t slashes = before.find("://");
  if (slashes == npos) return false;
  if (before.ends_with("password=")) return true;
  return before.find_first_of("/?", slashes + 3) == npos &&
         after.substr(0, after.find_first_of("/?")).find('@') != npos;
}

std::string expand(std::string_view text, bool is_url) {
  std::string result;
  while (!text.empty()) {
    if (text.starts_with("$${")) {
      result += "${";
      text.remove_prefix(3);
    } else if (text.starts_with("${")) {
      text.remove_prefix(2);
      const std::string value = take_value(text);
      result += is_url && stands_for_login(result, text) ? percent_encoded(value) : value;
    } else {
      result += text.front();
      text.remove_prefix(1);
    }
  }
  return result;
}

}  // namespace

std::string expand_variables(std::string_view text) {
  return expand(text, false);
}

std::string expand_url_variables(std::string_view url) {
  return expand(url, true);
}

}  // namespace hihooi::config
