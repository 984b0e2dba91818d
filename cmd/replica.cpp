#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/replica_text.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

exit_code list_replicas(const invocation& call) {
  const json replicas = admin_client{call.load_configuration().values}.get("status").at("replicas");
  call.json ? print_json({{"replicas", replicas}}) : print_replica_table(replicas);
  return exit_code::success;
}

exit_code change_replica(const invocation& call, const std::string& change) {
  const json replica = admin_client{call.load_configuration().values}.post(
      "replica/" + change, {{"name", call.arguments.front()}});
  call.json ? print_json(replica) : fmt::print("{}\n", replica_sentence(replica));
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
          .summary = "Stop applying on a replica, which still serves the reads it is fresh for",
          .example = "hihooi replica pause r1",
          .run = [](const invocation& call) { return change_replica(call, "pause"); }};
}

command replica_resume_command() {
  return {.name = "replica resume",
          .arguments = {"NAME"},
          .summary = "Apply again on a paused replica",
          .example = "hihooi replica resume r1",
          .run = [](const invocation& call) { return change_replica(call, "resume"); }};
}

}  // namespace hihooi::cmd
