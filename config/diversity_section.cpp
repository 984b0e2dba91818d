#include "config/diversity_section.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/capture.hpp"
#include "config/diversity.hpp"
#include "config/engine_traits.hpp"

namespace hihooi::config {
namespace {

std::string engines_that(bool (*has_trait)(const engine_traits&)) {
  std::vector<std::string_view> names;
  for (const engine_traits& each : known_engines()) {
    if (has_trait(each)) names.push_back(each.name);
  }
  return fmt::format("{}", fmt::join(names, " or "));
}

/// A URL whose variables are not needed has no scheme.
void check_engines(const section& from, const database_url& primary, const database_url& twin) {
  if (const engine_traits& engine = traits_of(twin.scheme); !engine.twin_obstacle.empty()) {
    const auto can_be_twin = [](const engine_traits& each) { return each.twin_obstacle.empty(); };
    throw from.mistake(
        "url",
        fmt::format("{} cannot be a twin: it lacks snapshot isolation with first-updater-wins",
                    engine.name),
        std::string{engine.twin_obstacle}, fmt::format("Use {}.", engines_that(can_be_twin)));
  }
  if (!primary.scheme.empty() && !traits_of(primary.scheme).can_have_twin) {
    const auto can_have_twin = [](const engine_traits& each) { return each.can_have_twin; };
    throw from.mistake("url", fmt::format("a {} primary cannot have a twin", primary.scheme),
                       "hihooi cannot translate its SQL, nor compare the rows that it writes.",
                       fmt::format("Use a primary of {}.", engines_that(can_have_twin)));
  }
}

diversity_settings read_keys(const section& from) {
  constexpr std::size_t most = 1'000'000'000;
  diversity_settings keys;
  if (const auto chosen = from.choice("regime", {regime_names.begin(), regime_names.end()})) {
    keys.default_regime = static_cast<regime>(*chosen);
  }
  keys.refuses_unchecked = from.choice("unchecked", {"allow", "refuse"}) == 1U;
  keys.refuses_when_down = from.choice("when_down", {"continue", "refuse"}) == 1U;
  from.read("timeout", keys.timeout, milliseconds{100});
  from.read("trust_after", keys.trust_after, 1, most);
  from.read("sample_every", keys.sample_every, 1, most);
  from.read("check_interval", keys.check_interval, milliseconds{1'000});
  return keys;
}

}  // namespace

std::optional<section> diversity_section(const section& root) {
  return root.child("diversity", {"url", "regime", "unchecked", "when_down", "timeout",
                                  "trust_after", "sample_every", "check_interval"});
}

replica_settings read_diversity(const section& from, bool needs_url, settings& all) {
  if (captures_statements(all.primary.url)) {
    throw from.mistake("url", "a twin needs row capture", {}, R"(Use capture = "rows".)");
  }
  if (all.primary.name == twin_name ||
      std::ranges::count(all.replicas, twin_name, &replica_settings::name) > 0) {
    throw from.mistake("url", fmt::format("another database is named \"{}\"", twin_name),
                       "That is the twin's name.", "Rename it.");
  }
  replica_settings twin{twin_name, from.url("url", needs_url).value_or(database_url{})};
  check_engines(from, all.primary.url, twin.url);
  if (twin.url.scheme == all.primary.url.scheme) mark_as_twin(twin.url);
  use_diversity(all.primary.url, read_keys(from));
  return twin;
}

}  // namespace hihooi::config
