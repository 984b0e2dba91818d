#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"

namespace hihooi::cmd {
namespace {

exit_code forget_node(const invocation& call) {
  const std::string& name = call.arguments.front();
  const nlohmann::json done = admin_client{call}.post("node/forget", {{"name", name}});
  call.json ? print_json(done) : fmt::print("Node {} is forgotten.\n", name);
  return exit_code::success;
}

}  // namespace

command node_forget_command() {
  return {.name = "node forget",
          .arguments = {"NAME"},
          .summary = "Give up on a node that is gone for good, so that others take its roles",
          .example = "hihooi node forget east",
          .run = forget_node};
}

}  // namespace hihooi::cmd
