#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

exit_code run_checkpoint(const invocation& call) {
  const json seed =
      admin_client{call.load_configuration().values}.post("checkpoint", json::object());
  if (call.json) {
    print_json(seed);
  } else {
    fmt::print("Stored a seed of {} at TSID {}. A new replica would serve in about {} s.\n",
               size_text(seed.at("bytes")), text_of(seed.at("tsid")),
               text_of(seed.at("seconds_to_serve")));
  }
  return exit_code::success;
}

}  // namespace

command checkpoint_command() {
  return {.name = "checkpoint",
          .summary = "Take a new seed of the primary, and trim the archive",
          .example = "hihooi checkpoint",
          .run = run_checkpoint};
}

}  // namespace hihooi::cmd
