#include "actors/controller/membership/admission.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>

#include "actors/controller/startup_checks.hpp"
#include "actors/partial.hpp"
#include "config/capture.hpp"
#include "config/table_choice.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"
#include "engines/partial/access.hpp"

namespace hihooi::actors {
namespace {

using config::replica_settings;

void check_name(const cluster_record& record, const std::string& name, member_origin origin) {
  if (!config::is_name(name) || name == "primary") {
    throw usage_failure(fmt::format("a replica cannot be named {}", config::quote(name)), {},
                        fmt::format("Use {}, other than \"primary\".", config::name_rule));
  }
  if (record.find(name) != nullptr) {
    throw usage_failure(fmt::format("there is a replica named \"{}\" already", name), {},
                        "Choose another name.");
  }
  if (name == record.primary.settings.name) {
    throw usage_failure(fmt::format("the primary is named \"{}\"", name), {},
                        "Choose another name.");
  }
  if (origin != member_origin::policy && record.provisioned.contains(name)) {
    throw usage_failure(fmt::format("auto-scaling is using the name \"{}\"", name), {},
                        "Choose another name.");
  }
}

void check_is_distinct(const replica_settings& replica, const replica_settings& other,
                       std::string_view whose) {
  const bool may_share_node = other.node.empty() || other.node == replica.node;
  if (names_a_file(other.url) && !may_share_node) return;
  if (place_of(other.url) != place_of(replica.url)) return;
  throw usage_failure(fmt::format("replica \"{}\" is the same database as {}", replica.name, whose),
                      fmt::format("Both are {}.", redacted(other.url)),
                      "Give it an empty database of its own.");
}

}  // namespace

std::string node_for(const roles& running, const replica_settings& replica) {
  std::string node = replica.node;
  if (node.empty() && !names_a_file(replica.url)) return node;
  if (node.empty()) node = running.record.primary.settings.node;
  std::vector<std::string> able;
  for (const node_record& each : running.nodes) {
    if (std::ranges::count(each.offers, "extractor") > 0) able.push_back(each.name);
  }
  if (node.empty() && able.size() == 1) return able.front();
  if (std::ranges::count(able, node) > 0) return node;
  const std::string detail =
      able.empty() ? "No node that is up offers the extractor role."
                   : fmt::format("These offer the extractor role: {}.", fmt::join(able, ", "));
  if (node.empty()) {
    throw usage_failure(fmt::format("the file of replica \"{}\" needs a node", replica.name),
                        detail, "Name the node that has the file with --node.");
  }
  if (std::ranges::count(running.nodes, node, &node_record::name) > 0) {
    throw usage_failure(fmt::format("node \"{}\" does not offer the extractor role", node), detail);
  }
  if (running.record.nodes.contains(node)) {
    throw failure(fmt::format("node \"{}\" is down", node), detail, "Start it, and try again.");
  }
  throw usage_failure(fmt::format("there is no node named {}", config::quote(node)), detail);
}

void check_fits(const cluster_record& record, const replica_settings& replica,
                member_origin origin) {
  check_name(record, replica.name, origin);
  if (record.replicas.size() >= routing::max_replicas) {
    throw usage_failure(fmt::format("there are {} replicas already", routing::max_replicas), {},
                        "Remove one first.");
  }
  const replica_settings& primary = record.primary.settings;
  if (captures_statements(primary.url) && is_mixed(record, replica)) {
    throw usage_failure(
        "statement capture needs PostgreSQL replicas",
        fmt::format("Replica \"{}\" is {}, which cannot run PostgreSQL's statements.", replica.name,
                    replica.url.scheme),
        R"(Use capture = "rows".)");
  }
  if (origin == member_origin::policy && is_mixed(record, replica)) {
    throw usage_failure("auto-scaling adds only replicas of the primary's engine",
                        fmt::format("The primary is {}, and \"{}\" is {}.", primary.url.scheme,
                                    replica.name, replica.url.scheme),
                        "Give it spares of that engine.");
  }
  check_is_distinct(replica, primary, "the primary");
  for (const member& other : record.replicas) {
    check_is_distinct(replica, other.settings, config::quote(other.settings.name));
  }
}

void check_tables(const role_client& client, const cluster_record& record,
                  const replica_settings& replica) {
  if (!is_partial(replica)) return;
  const replica_settings& primary = record.primary.settings;
  config::check_table_choice(replica.tables, captures_statements(primary.url));
  if (is_mixed(record, replica)) throw engines::partial::unsupported();
  engines::partial::check_choice(*client.controller().reach(primary), replica.tables,
                                 client.stop());
}

void inspect_database(const role_client& client, const cluster_record& record,
                      const replica_settings& replica) {
  const controller_state& controller = client.controller();
  check_tables(client, record, replica);
  const engines::replica_contents contents =
      controller.reach_replica(replica, record)->open_replica(client.stop())->inspect();
  // Only a database that has been a replica has a cluster to compare.
  const std::string cluster_id =
      contents.cluster_id.empty()
          ? ""
          : controller.reach(record.primary.settings)->open_primary(client.stop())->cluster_id();
  check_contents(replica, contents, cluster_id);
}

void log_addition(const replica_settings& replica) {
  spdlog::info("added replica \"{}\", {}", replica.name, redacted(replica.url));
}

}  // namespace hihooi::actors
