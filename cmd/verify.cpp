#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/progress.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

void print_verdict(const json& replica) {
  const std::string name = replica.at("name");
  if (replica.at("result") == "matches") {
    fmt::print("{} matches.\n", name);
  } else if (replica.at("result") == "differs" && replica.value("twin", false)) {
    fmt::print("{} differs. Say which side is right with: hihooi diversity repair\n", name);
  } else if (replica.at("result") == "differs") {
    fmt::print("{} differs. It serves no reads until it has been seeded again.\n", name);
  } else {
    fmt::print("{} is not verified: {}\n", name, text_of(replica.at("reason")));
  }
  for (const json& difference : replica.at("differences")) {
    fmt::print("  {}: {}\n", text_of(difference.at("table")), text_of(difference.at("detail")));
  }
  const json unheld = replica.value("not_held", json::object());
  for (const auto& [table, reason] : unheld.items()) {
    fmt::print("  {} is not held there: {}\n", table, text_of(reason));
  }
}

json compare_replicas(const invocation& call) {
  const progress shown{!call.json, "Comparing the replicas with the primary"};
  return admin_client{call.load_configuration().values}.post("verify", json::object());
}

exit_code run_verify(const invocation& call) {
  const json result = compare_replicas(call);
  if (call.json) {
    print_json(result);
  } else {
    fmt::print("The primary has {} table{} at TSID {}.\n", text_of(result.at("tables")),
               result.at("tables") == 1 ? "" : "s", text_of(result.at("tsid")));
    for (const json& replica : result.at("replicas")) print_verdict(replica);
  }
  return result.at("ok") == true ? exit_code::success : exit_code::failed;
}

}  // namespace

command verify_command() {
  return {
      .name = "verify",
      .summary = "Compare each replica with the primary at one TSID, and repair any that differs",
      .example = "hihooi verify",
      .run = run_verify};
}

}  // namespace hihooi::cmd
