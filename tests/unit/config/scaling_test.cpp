#include <catch2/catch.hpp>

#include "config/failure.hpp"
#include "config/loader.hpp"
#include "config/scaling_settings.hpp"

namespace hihooi::config {
namespace {

using namespace std::chrono_literals;
using Catch::Contains;

scaling_settings scaling_of(const std::string& keys) {
  return *parse_configuration("[scaling]\n" + keys, "/etc/hihooi/a.toml").values.scaling;
}

}  // namespace

TEST_CASE("[scaling] gives policies, a schedule and spares") {
  const scaling_settings scaling = scaling_of(R"(
      maximum = 4
      target_load = 500
      target_latency = "20ms"
      [[scaling.schedule]]
      days = ["mon", "sun"]
      from = "8:30"
      to = "24:00"
      replicas = 3
      [[scaling.spare]]
      name = "s1"
      url = "sqlite:s1.db")");
  CHECK(scaling.minimum == 1);
  CHECK(scaling.target_load == 500);
  CHECK(scaling.target_latency == 20ms);
  CHECK(scaling.schedule.at(0).days == 0b1000001);
  CHECK(scaling.schedule.at(0).from == 8h + 30min);
  CHECK(scaling.schedule.at(0).to == 24h);
  CHECK(scaling.spares.at(0).url.database == "/etc/hihooi/s1.db");
  CHECK(parse_configuration("", "a.toml").values.scaling == nullptr);
}

TEST_CASE("a mistake in [scaling] is named") {
  const std::string local = "maximum = 2\nprovisioner = 'local'\n";
  const std::string window = local + "[[scaling.schedule]]\nreplicas = 1\nto = '10:00'\n";
  const std::string spare = "[[scaling.spare]]\nname = 's'\nurl = 'sqlite:s.db'\n";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"minimum = 1", "[scaling] has no maximum"},
      {"maximum = 65", "from 1 to 64"},
      {"maximum = 2", "no databases to add"},
      {local + "minimum = 3", "minimum must be a whole number from 0 to 2"},
      {local + "create = ['x']", "does not use create"},
      {local + spare, "does not use spare"},
      {"maximum = 2\n" + spare + spare, "is taken"},
      {"maximum = 2\nprovisioner = 'command'\ncreate = ['x']", "needs destroy"},
      {"maximum = 2\nprovisioner = 'command'\ncreate = 'x y'", "must be a list"},
      {window, "[[scaling.schedule]] has no from"},
      {window + "from = '24:00'", "a time of day"},
      {window + "from = '9:60'", "a time of day"},
      {window + "from = '9'", "a time of day"},
      {window + "from = '10:00'", "the same time"},
      {window + "from = '9:00'\ndays = ['monday']", "is not a day"},
      {window + "from = '9:00'\ndays = []", "days is empty"}};
  for (const auto& [keys, message] : cases) CHECK_THROWS_WITH(scaling_of(keys), Contains(message));
}

}  // namespace hihooi::config
