#include <fmt/chrono.h>
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

// Values are shown as JSON, so that none can send the terminal a control character.
void print_answer(const char* side, const json& answer) {
  fmt::print("  {:11}{} rows\n", side, text_of(answer.at("count")));
  for (const json& row : answer.at("rows")) fmt::print("  {:11}{}\n", "", json_text(row));
}

void print_mismatch(const json& found) {
  const std::time_t time = found.at("time_ms").get<std::time_t>() / 1'000;
  const std::string right_side = text_of(found.at("right_side"));
  fmt::print("\nMismatch {}, at {:%F %T} UTC{}: {}\n", text_of(found.at("id")), fmt::gmtime(time),
             right_side.empty() ? "" : fmt::format(" (the {} was right)", right_side),
             text_of(found.at("detail")));
  if (found.at("kind") == "state") return;
  for (const char* field : {"user", "statement", "parameters", "columns"}) {
    if (!found.at(field).empty()) fmt::print("  {:11}{}\n", field, json_text(found.at(field)));
  }
  print_answer("primary", found.at("primary"));
  print_answer("twin", found.at("twin"));
}

exit_code list_mismatches(const invocation& call) {
  const json listed = admin_client{call}.get("diversity/mismatches");
  if (call.json) {
    print_json(listed);
  } else {
    fmt::print("Mismatches: {}, of which {} unresolved.\n", text_of(listed.at("total")),
               text_of(listed.at("unresolved")));
    for (const json& found : listed.at("mismatches")) print_mismatch(found);
  }
  return listed.at("unresolved") == 0 ? exit_code::success : exit_code::failed;
}

exit_code repair(const invocation& call) {
  const json done =
      admin_client{call}.post("diversity/repair", {{"right_side", call.arguments.front()}});
  if (call.json) {
    print_json(done);
    return exit_code::success;
  }
  const auto changed = done.at("changed_tables").get<std::vector<std::string>>();
  if (!changed.empty()) {
    fmt::print("The primary has taken the twin's rows of: {}\n", fmt::join(changed, ", "));
  } else if (done.at("right_side") == "twin") {
    fmt::print(
        "The primary had the twin's rows already. The mismatches' tables have new indexes.\n");
  }
  if (done.at("seeds_twin") == true) {
    fmt::print("{} being seeded again.\n",
               changed.empty() ? "The twin is" : "The twin and the replicas are");
  }
  return exit_code::success;
}

}  // namespace

command diversity_mismatches_command() {
  return {.name = "diversity mismatches",
          .summary = "Show where the primary and its twin have differed, with both answers",
          .example = "hihooi diversity mismatches",
          .run = list_mismatches};
}

command diversity_repair_command() {
  return {.name = "diversity repair",
          .arguments = {"RIGHT_SIDE"},
          .choices = {"primary", "twin"},
          .summary = "Say which side is right, primary or twin, and have the other repaired",
          .example = "hihooi diversity repair primary",
          .run = repair};
}

}  // namespace hihooi::cmd
