#include "config/changes.hpp"

#include <fmt/format.h>

#include <catch2/catch.hpp>
#include <set>

#include "config/failure.hpp"

namespace hihooi::config {
namespace {

using names = std::vector<std::string>;

constexpr const char* primary = "[primary]\nurl = 'postgresql://u@db0/app'\n";
constexpr const char* replica = "[[replica]]\nname = 'r1'\nurl = 'postgresql://u@db1/app'\n";

configuration parsed(const std::string& text) {
  return parse_configuration(text, "/etc/hihooi/a.toml");
}

/// The keys that the loader takes in a section, which its answer to an unknown one lists.
names keys_under(const std::string& heading) {
  std::string text = heading + "\nzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzzz = 1\n";
  if (heading.starts_with("[[scaling.")) text = "[scaling]\nmaximum = 1\n" + text;
  if (heading.starts_with("[[function")) text = primary + text;
  std::string hint;
  try {
    parsed(text);
  } catch (const usage_failure& error) {
    if (std::string_view{error.what()}.find("zzzz") != std::string_view::npos) hint = error.hint();
  }
  names keys;
  for (std::size_t at = hint.find(": "); at != std::string::npos; at = hint.find(", ", at)) {
    at += 2;
    keys.push_back(hint.substr(at, hint.find_first_of(",.", at) - at));
  }
  return keys;
}

void collect_keys(const std::string& path, std::set<std::string>& found) {
  names keys = keys_under(path.empty() ? "" : "[" + path + "]");
  if (keys.empty()) keys = keys_under("[[" + path + "]]");
  if (keys.empty()) found.insert(path);
  const std::string prefix = path.empty() ? "" : path + ".";
  for (const std::string& key : keys) collect_keys(prefix + key, found);
}

TEST_CASE("every key of the file is classified in config/changes.cpp") {
  std::set<std::string> loaded;
  collect_keys("", loaded);
  const names classified = classified_keys();
  CHECK(loaded == std::set(classified.begin(), classified.end()));
}

TEST_CASE("a change that needs a restart is left out, and named until it is undone") {
  const configuration running = parsed(primary);
  const configuration read = parsed(fmt::format("data_dir = 'x'\n{}[pool]\nsize = 3", primary));
  const revision first = revise(running, read, "original");
  CHECK(first.applied == names{"pool.size"});
  CHECK(first.in_force.values.pool.size == 3);
  CHECK(first.in_force.values.data_dir == running.values.data_dir);
  const revision again = revise(first.in_force, read, "original");
  CHECK(again.applied.empty());
  CHECK(again.needs_restart == names{"data_dir"});
  CHECK(revise(again.in_force, running, "original").needs_restart.empty());
}

TEST_CASE("a key waits for the restart that its value depends on") {
  CHECK(revise(parsed("[listen]\nthreads = 4"), parsed("[pool]\nsize = 2"), "").needs_restart ==
        names{"listen.threads", "pool.size"});
  const std::string other =
      "[primary]\nurl = 'postgresql://u@db9/app'\ncommit_ack = 'replicas:1'\n";
  CHECK(revise(parsed(primary), parsed(other + replica), "original").needs_restart ==
        names{"primary.url", "primary.commit_ack", "replica"});
  const std::string same = "[primary]\nurl = 'postgresql://u:new@db0/app'\n";
  CHECK(revise(parsed(primary), parsed(same + replica), "original").applied == names{"replica"});
}

}  // namespace
}  // namespace hihooi::config
