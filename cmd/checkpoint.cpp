#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/progress.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

/// The last seed's size stands in for this one's.
work_state checkpoint_state(const admin_client& admin) {
  const json seed = admin.get("status").at("seed");
  const json& now = seed.at("progress");
  const json& last_bytes = seed.at("bytes");
  return {fmt::format("Taking a seed: {}, {}", text_of(now.at("step")), size_text(now.at("bytes"))),
          last_bytes.is_null() ? std::nullopt : share_of(now.at("bytes"), last_bytes)};
}

json take_seed(const invocation& call) {
  const admin_client admin{call};
  const progress shown{!call.json, "Taking a seed", [&] { return checkpoint_state(admin); }};
  return admin.post("checkpoint", json::object());
}

exit_code run_checkpoint(const invocation& call) {
  const json seed = take_seed(call);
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
