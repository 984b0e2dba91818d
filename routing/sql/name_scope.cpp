#include <algorithm>

#include "routing/sql/analyzer.hpp"
#include "routing/sql/lexer.hpp"

namespace hihooi::routing {
namespace {

constexpr std::string_view spaces = " \t\n\r\f";

void skip_spaces(std::string_view& text) {
  text.remove_prefix(std::min(text.find_first_not_of(spaces), text.size()));
}

/// Takes a name off the front of a list. Nothing if its quote is not closed.
std::optional<std::string> take_name(std::string_view& text) {
  if (!text.starts_with('"')) {
    const std::size_t end = std::min({text.find(','), text.find_first_of(spaces), text.size()});
    std::string name = sql::lower_case(text.substr(0, end));
    text.remove_prefix(end);
    return name;
  }
  std::string name;
  while (true) {
    const std::size_t quote = text.find('"', 1);
    if (quote == std::string_view::npos) return {};
    name += text.substr(1, quote - 1);
    text.remove_prefix(quote + 1);
    if (!text.starts_with('"')) return name;
    name += '"';
  }
}

}  // namespace

name_scope scope_of(std::string_view search_path, std::span<const std::string> users) {
  name_scope scope{.any_schema = false};
  for (skip_spaces(search_path); !search_path.empty(); skip_spaces(search_path)) {
    std::optional<std::string> name = take_name(search_path);
    skip_spaces(search_path);
    if (!name || name->size() > sql::max_name_bytes) return {};
    if (!search_path.empty() && !search_path.starts_with(',')) return {};
    search_path.remove_prefix(search_path.empty() ? 0 : 1);
    if (*name == "$user") {
      scope.schemas.insert(scope.schemas.end(), users.begin(), users.end());
    } else {
      scope.schemas.push_back(std::move(*name));
    }
  }
  std::ranges::sort(scope.schemas);
  scope.schemas.erase(std::unique(scope.schemas.begin(), scope.schemas.end()), scope.schemas.end());
  return scope;
}

}  // namespace hihooi::routing
