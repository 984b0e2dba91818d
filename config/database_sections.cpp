#include <fmt/format.h>

#include <algorithm>

#include "config/capture.hpp"
#include "config/capture_sections.hpp"
#include "config/diversity_section.hpp"
#include "config/sections.hpp"
#include "config/table_choice.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::config {
namespace {

void read_primary(const section& from, database_urls urls, primary_settings& primary) {
  primary.url = from.url("url", urls == database_urls::needed).value_or(database_url{});
  std::string ack = "log";
  from.read("commit_ack", ack);
  const std::optional<commit_ack> parsed = parse_commit_ack(ack);
  if (!parsed) throw from.wrong_value("commit_ack", "primary, log or replicas:N, with N above 0");
  primary.ack = *parsed;
  from.read("commit_ack_timeout", primary.commit_ack_timeout, shortest_timeout);
  from.read_name("name", primary.name);
  if (primary.name == "primary") {
    throw from.mistake("name", R"(a database cannot be named "primary")",
                       "It keeps its name when it becomes a replica.", "Rename it.");
  }
  from.read_name("node", primary.node);
}

std::string read_replica_name(const section& from, const std::vector<replica_settings>& earlier) {
  std::string name;
  from.require("name", fmt::format("r{}", earlier.size() + 1));
  from.read_name("name", name);
  if (name == "primary") {
    throw from.mistake("name", R"(a replica cannot be named "primary")", {}, "Rename it.");
  }
  if (std::ranges::count(earlier, name, &replica_settings::name) > 0) {
    throw from.mistake("name", fmt::format("two replicas are named \"{}\"", name), {},
                       "Give each its own name.");
  }
  return name;
}

void check_replica_url(const section& from, const replica_settings& replica, const settings& all) {
  const auto refuse_same = [&](const database_url& other, const std::string& node,
                               std::string_view whose) {
    if (names_a_file(other) && node != replica.node) return;
    if (other.scheme != replica.url.scheme || place_of(other) != place_of(replica.url)) return;
    throw from.mistake(
        "url", fmt::format("replica \"{}\" is the same database as {}", replica.name, whose),
        fmt::format("Both are {}.", redacted(other)), "Give it an empty database of its own.");
  };
  refuse_same(all.primary.url, all.primary.node, "the primary");
  for (const replica_settings& other : all.replicas) {
    refuse_same(other.url, other.node, quote(other.name));
  }
}

void read_tables(const section& from, const primary_settings& primary, replica_settings& replica) {
  if (!from.has("tables")) return;
  from.read("tables", replica.tables);
  if (replica.tables.empty()) {
    throw from.mistake("tables", "tables is empty", {},
                       "Name some, or remove the key to hold all.");
  }
  try {
    check_table_choice(replica.tables, captures_statements(primary.url));
  } catch (const usage_failure& error) {
    throw from.mistake("tables", error.what(), error.detail(), error.hint());
  }
}

void read_replica(const section& from, database_urls urls, settings& all) {
  if (all.replicas.size() == most_replicas) {
    throw from.mistake("name", fmt::format("there are more than {} replicas", most_replicas));
  }
  replica_settings replica{.name = read_replica_name(from, all.replicas)};
  from.read_name("node", replica.node);
  read_tables(from, all.primary, replica);
  replica.is_lazy = from.choice("apply", {"eager", "lazy"}) == 1U;
  if (const auto url = from.url("url", urls == database_urls::needed)) {
    replica.url = *url;
    check_replica_of_statements(from, replica, all.primary);
    check_replica_url(from, replica, all);
  }
  all.replicas.push_back(std::move(replica));
}

void read_twin(const section& from, database_urls urls, settings& all) {
  if (all.replicas.size() == most_replicas) {
    throw from.mistake(
        "url", fmt::format("with the twin, there are more than {} replicas", most_replicas));
  }
  replica_settings twin = read_diversity(from, urls == database_urls::needed, all);
  if (!twin.url.scheme.empty()) check_replica_url(from, twin, all);
  all.replicas.push_back(std::move(twin));
}

/// The default name gives way to a replica's.
void settle_primary_name(const section& primary, settings& all) {
  const auto is_taken = [&] {
    return std::ranges::count(all.replicas, all.primary.name, &replica_settings::name) > 0;
  };
  if (primary.has("name") && is_taken()) {
    throw primary.mistake("name", "a replica has the primary's name", {}, "Give each its own.");
  }
  while (is_taken()) all.primary.name += '_';
}

void check_commit_ack(const section& primary, database_urls urls, const settings& all) {
  // One that is partial, or of another engine, may lack tables, and so keeps no commit safe.
  const auto alike =
      static_cast<std::size_t>(std::ranges::count_if(all.replicas, [&](const auto& each) {
        return each.url.scheme == all.primary.url.scheme && each.tables.empty();
      }));
  if (all.primary.ack.replicas > (urls == database_urls::needed ? alike : all.replicas.size())) {
    throw primary.mistake(
        "commit_ack", "commit_ack waits for more replicas than there are",
        fmt::format("The file names {} of the primary's engine with all tables.", alike),
        "Add replicas, or lower the number.");
  }
}

}  // namespace

void read_databases(const section& root, database_urls urls, settings& all) {
  const auto primary = root.child("primary", {"url", "capture", "unrepeatable", "commit_ack",
                                              "commit_ack_timeout", "name", "node"});
  const std::vector<section> replicas =
      root.children("replica", {"name", "url", "node", "apply", "tables"});
  const std::optional<section> diversity = diversity_section(root);
  if (!primary) {
    constexpr const char* hint = "Add a section [primary] with its url.";
    if (diversity) throw diversity->mistake("url", "there is a twin but no primary", {}, hint);
    if (root.has("function")) {
      throw root.mistake("function", "there are declared functions but no primary", {}, hint);
    }
    if (replicas.empty()) return;
    throw replicas.front().mistake("url", "there are replicas but no primary", {}, hint);
  }
  read_primary(*primary, urls, all.primary);
  read_capture(root, *primary, all);
  for (const section& replica : replicas) read_replica(replica, urls, all);
  settle_primary_name(*primary, all);
  check_commit_ack(*primary, urls, all);
  if (diversity) read_twin(*diversity, urls, all);
}

}  // namespace hihooi::config
