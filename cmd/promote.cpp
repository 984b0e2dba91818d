#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/progress.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

void print_outcome(const json& done) {
  fmt::print("{} is the primary, after a {} at TSID {}.\n", text_of(done.at("primary")),
             text_of(done.at("kind")), text_of(done.at("tsid")));
  for (const json& loss : done.at("losses")) fmt::print("Left behind: {}\n", text_of(loss));
  const std::string former = text_of(done.at("former_primary"));
  if (done.at("former_primary_follows") == true) {
    fmt::print("The former primary follows it, as the replica {}.\n", former);
  } else {
    fmt::print(
        "The former primary keeps its data, and is read-only once it answers.\n"
        "To empty it and make it a replica, run: hihooi replica rebuild {}\n",
        former);
  }
}

json promote(const invocation& call) {
  const progress shown{!call.json, "Promoting " + call.arguments.front()};
  return admin_client{call}.post(
      "promote",
      {{"name", call.arguments.front()}, {"accept_loss", call.option("accept-loss").has_value()}});
}

exit_code run_promote(const invocation& call) {
  const json done = promote(call);
  call.json ? print_json(done) : print_outcome(done);
  return exit_code::success;
}

}  // namespace

command promote_command() {
  return {
      .name = "promote",
      .arguments = {"NAME"},
      .names_a_replica = true,
      .summary = "Make a replica the primary: a switchover if the primary lives, else a failover",
      .example = "hihooi promote r1",
      .options = {{"", "accept-loss", "", "Go on even if the replica lacks something"}},
      .run = run_promote};
}

}  // namespace hihooi::cmd
