#include "config/engine_traits.hpp"

namespace hihooi::config {
namespace {

/// Never destroyed, since detached threads may log while the process ends.
std::vector<engine_traits>& introduced() {
  static auto* const all = new std::vector<engine_traits>;
  return *all;
}

}  // namespace

void introduce_engines(std::vector<engine_traits> all) {
  introduced() = std::move(all);
}

const std::vector<engine_traits>& known_engines() {
  return introduced();
}

const engine_traits& traits_of(std::string_view scheme) {
  static constexpr engine_traits unknown;
  if (scheme.empty()) return unknown;
  for (const engine_traits& each : introduced()) {
    if (each.scheme == scheme || each.other_scheme == scheme) return each;
  }
  return unknown;
}

void complete(database_url& url) {
  if (const auto fill_in = traits_of(url.scheme).complete) fill_in(url);
}

std::string present_password(const database_url& url) {
  const auto on_file = traits_of(url.scheme).password_on_file;
  return url.password.empty() && on_file != nullptr ? on_file(url) : url.password;
}

}  // namespace hihooi::config
