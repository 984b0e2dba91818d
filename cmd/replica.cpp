#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/progress.hpp"
#include "cmd/replica_text.hpp"
#include "config/engine_traits.hpp"
#include "config/table_choice.hpp"
#include "config/variables.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

exit_code list_replicas(const invocation& call) {
  const json replicas = admin_client{call}.get("status").at("replicas");
  call.json ? print_json({{"replicas", replicas}}) : print_replica_table(replicas);
  return exit_code::success;
}

json post(const invocation& call, const std::string& change, json body = json::object()) {
  body["name"] = call.arguments.front();
  const progress shown{!call.json, fmt::format("Waiting to {} {}", change, call.arguments.front())};
  return admin_client{call}.post("replica/" + change, body);
}

exit_code print_replica(const invocation& call, const json& replica) {
  call.json ? print_json(replica) : fmt::print("{}\n", replica_sentence(replica));
  return exit_code::success;
}

exit_code change_replica(const invocation& call, const std::string& change) {
  return print_replica(call, post(call, change));
}

/// The URL as it holds anywhere: without this process's variables or working directory.
std::string self_contained(const std::string& text) {
  config::database_url url = config::parse_database_url(config::expand_url_variables(text));
  config::anchor_paths(url, std::filesystem::current_path());
  config::complete(url);
  return config::with_password(url);
}

/// Null for all.
json chosen_tables(const invocation& call) {
  const std::optional<std::string> list = call.option("tables");
  if (!list) return nullptr;
  std::vector<std::string> texts = config::split_table_rules(*list);
  config::parse_table_rules(texts);
  return texts;
}

exit_code add_replica(const invocation& call) {
  if (call.option("node") == "") throw usage_failure("--node is empty", {}, "Name a node.");
  return print_replica(call, post(call, "add",
                                  {{"url", self_contained(call.arguments.back())},
                                   {"node", call.option("node").value_or("")},
                                   {"lazy", call.option("lazy").has_value()},
                                   {"tables", chosen_tables(call)}}));
}

exit_code set_replica(const invocation& call) {
  if (call.option("tables").has_value() == call.option("all-tables").has_value()) {
    throw usage_failure("replica set needs either --tables or --all-tables");
  }
  return print_replica(call, post(call, "set", {{"tables", chosen_tables(call)}}));
}

exit_code remove_replica(const invocation& call) {
  const json answer = post(call, "remove");
  call.json ? print_json(answer) : fmt::print("{} is removed\n", text_of(answer.at("name")));
  return exit_code::success;
}

}  // namespace

command replica_list_command() {
  return {.name = "replica list",
          .summary = "List the replicas and their states",
          .example = "hihooi replica list",
          .run = list_replicas};
}

command replica_pause_command() {
  return {.name = "replica pause",
          .arguments = {"NAME"},
          .names_a_replica = true,
          .summary = "Stop applying on a replica, which still serves the reads it is fresh for",
          .example = "hihooi replica pause r1",
          .run = [](const invocation& call) { return change_replica(call, "pause"); }};
}

command replica_resume_command() {
  return {.name = "replica resume",
          .arguments = {"NAME"},
          .names_a_replica = true,
          .summary = "Apply again on a paused replica",
          .example = "hihooi replica resume r1",
          .run = [](const invocation& call) { return change_replica(call, "resume"); }};
}

command replica_add_command() {
  return {
      .name = "replica add",
      .arguments = {"NAME", "URL"},
      .summary = "Add an empty database as a replica, which serves once it is seeded",
      .example = "hihooi replica add r3 'postgresql://hihooi_admin:${PASSWORD}@db3/app'",
      .options = {{"", "node", "NODE", "The node that runs its extractor, or has its file"},
                  {"", "lazy", "", "Apply in bulk, and when a read needs it"},
                  {"", "tables", "T,...", "Hold only these tables, patterns or filtered tables"}},
      .run = add_replica};
}

command replica_remove_command() {
  return {.name = "replica remove",
          .arguments = {"NAME"},
          .names_a_replica = true,
          .summary = "Let a replica finish its reads, and take it out of the cluster",
          .example = "hihooi replica remove r3",
          .run = remove_replica};
}

command replica_set_command() {
  return {
      .name = "replica set",
      .arguments = {"NAME"},
      .names_a_replica = true,
      .summary = "Change which tables an added replica holds, and seed it again",
      .example = "hihooi replica set r3 --tables 'report_*,orders WHERE id >= 1000'",
      .options = {{"", "tables", "T,...", "Hold only these tables, patterns or filtered tables"},
                  {"", "all-tables", "", "Hold all, as a full replica"}},
      .run = set_replica};
}

command replica_rebuild_command() {
  return {.name = "replica rebuild",
          .arguments = {"NAME"},
          .names_a_replica = true,
          .summary = "Empty a replica or a former primary, and seed it again",
          .example = "hihooi replica rebuild r1",
          .run = [](const invocation& call) { return change_replica(call, "rebuild"); }};
}

}  // namespace hihooi::cmd
