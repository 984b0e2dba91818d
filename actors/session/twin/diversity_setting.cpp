#include "actors/session/twin/diversity_setting.hpp"

#include <fmt/format.h>

#include "actors/diversity/twin_pair.hpp"

namespace hihooi::actors {

std::string_view default_diversity() {
  const std::shared_ptr<twin_pair> pair = twin_pair::running();
  return name_of(pair ? pair->settings.default_regime : config::regime::off);
}

std::optional<wire::report> check_diversity_setting(const std::optional<std::string>& value) {
  if (!value) return std::nullopt;
  const std::optional<config::regime> named = config::regime_named(*value);
  if (named && (named == config::regime::off || twin_pair::running())) return std::nullopt;
  const std::string message =
      fmt::format("invalid value for parameter \"{}\": \"{}\"", diversity_setting, *value);
  if (named) {
    return wire::report{"22023", message, "The primary has no twin.",
                        "Name one under [diversity] in hihooi's configuration."};
  }
  return wire::report{"22023",
                      message,
                      {},
                      fmt::format("Available values: {}.", fmt::join(config::regime_names, ", "))};
}

}  // namespace hihooi::actors
