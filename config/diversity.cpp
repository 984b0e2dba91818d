#include "config/diversity.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <sstream>

#include "config/letter_case.hpp"

namespace hihooi::config {
namespace {

constexpr const char* diversity_option = "hihooi.diversity";
constexpr const char* twin_option = "hihooi.twin";

}  // namespace

std::string_view name_of(regime of) {
  return regime_names.at(static_cast<std::size_t>(of));
}

std::optional<regime> regime_named(std::string_view name) {
  const auto* found = std::ranges::find(regime_names, lower_case(name));
  if (found == regime_names.end()) return std::nullopt;
  return static_cast<regime>(found - regime_names.begin());
}

void use_diversity(database_url& primary, const diversity_settings& settings) {
  primary.options[diversity_option] =
      fmt::format("{} {:d} {:d} {} {} {} {}", name_of(settings.default_regime),
                  settings.refuses_unchecked, settings.refuses_when_down, settings.timeout.count(),
                  settings.trust_after, settings.sample_every, settings.check_interval.count());
}

std::optional<diversity_settings> diversity_of(const database_url& primary) {
  const auto option = primary.options.find(diversity_option);
  if (option == primary.options.end()) return std::nullopt;
  diversity_settings read;
  std::string regime_name;
  std::int64_t timeout_ms = 0;
  std::int64_t interval_ms = 0;
  std::istringstream{option->second} >> regime_name >> read.refuses_unchecked >>
      read.refuses_when_down >> timeout_ms >> read.trust_after >> read.sample_every >> interval_ms;
  read.default_regime = regime_named(regime_name).value_or(regime::pessimistic);
  read.timeout = std::chrono::milliseconds{timeout_ms};
  read.check_interval = std::chrono::milliseconds{interval_ms};
  return read;
}

bool is_twin(const database_url& primary, std::string_view replica_name) {
  return replica_name == twin_name && primary.options.contains(diversity_option);
}

void mark_as_twin(database_url& url) {
  url.options[twin_option] = "on";
}

bool is_marked_as_twin(const database_url& url) {
  return url.options.contains(twin_option);
}

}  // namespace hihooi::config
