#include <fmt/format.h>

#include <algorithm>

#include "config/scaling_settings.hpp"
#include "config/sections.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::config {
namespace {

using namespace std::chrono_literals;

constexpr milliseconds shortest_interval = 100ms;

std::chrono::minutes read_time_of_day(const section& from, std::string_view key) {
  from.require(key, "08:30");
  std::string text;
  from.read(key, text);
  const std::size_t colon = text.find(':');
  if (colon <= 2 && text.size() == colon + 3) {
    const auto hour = parse_count(text.substr(0, colon));
    const auto minute = parse_count(text.substr(colon + 1));
    if (hour && minute && *minute < 60) {
      const auto time = std::chrono::hours{*hour} + std::chrono::minutes{*minute};
      if (time < 24h || (time == 24h && key == "to")) return time;
    }
  }
  throw from.wrong_value(key, "a time of day", R"(Write it like "08:30" or "18:00".)");
}

std::bitset<7> read_days(const section& from) {
  const std::vector<std::string> week{"mon", "tue", "wed", "thu", "fri", "sat", "sun"};
  std::vector<std::string> names = week;
  from.read("days", names);
  std::bitset<7> days;
  for (const std::string& name : names) {
    const auto day = std::ranges::find(week, name);
    if (day == week.end()) {
      throw from.mistake("days", fmt::format("{} is not a day", quote(name)), {},
                         fmt::format("The days are {}.", fmt::join(week, ", ")));
    }
    days.set(day - week.begin());
  }
  if (days.none()) throw from.mistake("days", "days is empty", {}, "Leave it out for every day.");
  return days;
}

schedule_window read_window(const section& from, std::size_t maximum) {
  schedule_window window{.days = read_days(from),
                         .from = read_time_of_day(from, "from"),
                         .to = read_time_of_day(from, "to")};
  if (window.from == window.to) {
    throw from.mistake("to", "from and to are the same time", {},
                       R"(For a whole day, write from = "00:00" and to = "24:00".)");
  }
  from.require("replicas", "2");
  from.read("replicas", window.replicas, 1, maximum);
  return window;
}

void read_policies(const section& from, scaling_settings& scaling) {
  from.read("target_load", scaling.target_load, 1, 1'000'000'000);
  from.read("target_latency", scaling.target_latency, 1ms);
  for (const section& window : from.children("schedule", {"days", "from", "to", "replicas"})) {
    scaling.schedule.push_back(read_window(window, scaling.maximum));
  }
}

replica_settings read_spare(const section& from, database_urls urls,
                            const std::vector<replica_settings>& earlier) {
  replica_settings spare;
  from.require("name", fmt::format("spare{}", earlier.size() + 1));
  from.read_name("name", spare.name);
  if (spare.name == "primary" ||
      std::ranges::count(earlier, spare.name, &replica_settings::name) > 0) {
    throw from.mistake("name", fmt::format("the name \"{}\" is taken", spare.name), {},
                       "Give each spare its own name.");
  }
  from.read_name("node", spare.node);
  spare.url = from.url("url", urls == database_urls::needed).value_or(database_url{});
  return spare;
}

std::vector<std::string> read_command(const section& from, std::string_view key) {
  std::vector<std::string> words;
  from.read(key, words);
  if (words.empty() || words.front().empty()) {
    throw from.mistake(key, fmt::format("the provisioner \"command\" needs {}", key), {},
                       fmt::format(R"(Add a line such as: {0} = ["./{0}-database"])", key));
  }
  return words;
}

void read_provisioner(const section& from, database_urls urls, scaling_settings& scaling) {
  const std::vector<std::string> kinds{"spares", "local", "command"};
  const std::size_t kind = from.choice("provisioner", kinds).value_or(0);
  scaling.provisioner = static_cast<provisioner_kind>(kind);
  const auto refuse_unless = [&](provisioner_kind owner, std::string_view key) {
    if (scaling.provisioner == owner || !from.has(key)) return;
    throw from.mistake(
        key, fmt::format("the provisioner \"{}\" does not use {}", kinds[kind], key), {},
        fmt::format("Set provisioner = \"{}\".", kinds[static_cast<std::size_t>(owner)]));
  };
  refuse_unless(provisioner_kind::spares, "spare");
  for (const std::string_view key : {"create", "destroy", "command_timeout"}) {
    refuse_unless(provisioner_kind::command, key);
  }
  for (const section& spare : from.children("spare", {"name", "url", "node"})) {
    scaling.spares.push_back(read_spare(spare, urls, scaling.spares));
  }
  if (scaling.provisioner == provisioner_kind::command) {
    scaling.commands = {.create = read_command(from, "create"),
                        .destroy = read_command(from, "destroy"),
                        .folder = from.beside_file(".")};
    from.read("command_timeout", scaling.commands.timeout, 1ms);
  }
  const bool has_source =
      scaling.provisioner != provisioner_kind::spares || !scaling.spares.empty();
  if (!has_source && !scaling.dry_run) {
    throw from.mistake("provisioner", "[scaling] has no databases to add", {},
                       R"(Add [[scaling.spare]] sections, or set provisioner to "local" or )"
                       R"("command".)");
  }
}

}  // namespace

std::shared_ptr<const scaling_settings> read_scaling(const section& root, database_urls urls) {
  const auto from =
      root.child("scaling", {"minimum", "maximum", "interval", "add_cooldown", "remove_cooldown",
                             "dry_run", "target_load", "target_latency", "schedule", "provisioner",
                             "spare", "create", "destroy", "command_timeout"});
  if (!from) return nullptr;
  auto scaling = std::make_shared<scaling_settings>();
  from->require("maximum", "4");
  from->read("maximum", scaling->maximum, 1, most_replicas);
  from->read("minimum", scaling->minimum, 0, scaling->maximum);
  from->read("interval", scaling->interval, shortest_interval);
  from->read("add_cooldown", scaling->add_cooldown, 0ms);
  from->read("remove_cooldown", scaling->remove_cooldown, 0ms);
  from->read("dry_run", scaling->dry_run);
  read_policies(*from, *scaling);
  read_provisioner(*from, urls, *scaling);
  return scaling;
}

}  // namespace hihooi::config
