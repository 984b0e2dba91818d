#include "config/diversity.hpp"

#include <catch2/catch.hpp>

#include "config/loader.hpp"

namespace hihooi::config {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

constexpr const char* primary = "[primary]\nurl = 'postgresql://u@db0/app'\n";
constexpr const char* twin = "[diversity]\nurl = 'postgresql://u@db1/app'\n";

settings parsed(const std::string& text) {
  return parse_configuration(text, "/etc/hihooi/a.toml").values;
}

}  // namespace

TEST_CASE("[diversity] adds the twin, and its keys travel with the primary") {
  const std::string pair = std::string{primary} + twin;
  const settings all = parsed(pair + R"(
      regime = "hybrid"
      unchecked = "refuse"
      timeout = "3s"
      trust_after = 7
      sample_every = 9
      check_interval = "1min")");
  CHECK(diversity_of(all.primary.url) ==
        diversity_settings{regime::hybrid, true, false, 3s, 7, 9, 1min});
  CHECK(is_twin(all.primary.url, all.replicas.at(0).name));
  CHECK(diversity_of(parsed(pair).primary.url) == diversity_settings{});
  CHECK_FALSE(is_twin(parsed(primary).primary.url, twin_name));
}

TEST_CASE("a mistake in [diversity] is named") {
  const std::string first = primary;
  const std::vector<std::pair<std::string, std::string>> cases{
      {twin, "no primary"},
      {first + "[diversity]\nurl = 'sqlite:t.db'", "first-updater-wins"},
      {first + "[diversity]\nurl = 'mysql://u@db1/app'", "first-updater-wins"},
      {first + "[diversity]\nurl = 'postgresql://u@db0/app'", "primary"},
      {first + "capture = 'statements'\n" + twin, "needs row capture"},
      {first + "name = 'twin'\n" + twin, "another database is named"},
      {first + twin + "regime = 'careful'", "regime"},
      {first + twin + "sample_every = 0", "sample_every"},
      {std::string{"[primary]\nurl = 'sqlite:p.db'\n"} + twin, "cannot have a twin"}};
  for (const auto& [text, message] : cases) CHECK_THROWS_WITH(parsed(text), Contains(message));
}

}  // namespace hihooi::config
