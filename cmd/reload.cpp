#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "actors/controller/data_folder.hpp"
#include "actors/node/beacon.hpp"
#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

/// The file may be broken, or may now name another admin address or data folder than the node's.
admin_client find_node(const invocation& call) {
  std::optional<config::settings> settings;
  std::exception_ptr mistake;
  try {
    settings = call.load_configuration().values;
  } catch (const usage_failure&) {
    mistake = std::current_exception();
  }
  std::optional<actors::admin_contact> contact;
  if (settings) contact = actors::ask_beacon(settings->data_dir);
  // Anyone can take the file's name, but only the node can have its folder.
  if (!contact && settings && actors::is_in_use(settings->data_dir)) return admin_client{*settings};
  const std::string file = call.configuration_file();
  if (!contact) contact = actors::ask_beacon(file.empty() ? config::usual_file : file);
  if (contact) return admin_client{contact->address, contact->token};
  if (mistake) std::rethrow_exception(mistake);
  return admin_client{*settings};
}

void print_keys(std::string_view label, const std::vector<std::string>& keys) {
  if (!keys.empty()) fmt::print("{}: {}\n", label, fmt::join(keys, ", "));
}

exit_code run_reload(const invocation& call) {
  const json outcome = find_node(call).post("reload", json::object());
  if (call.json) {
    print_json(outcome);
    return exit_code::success;
  }
  const std::string file = text_of(outcome.at("file"));
  fmt::print("Reloaded {}.\n", file.empty() ? "the defaults" : file);
  if (outcome.at("applied").empty()) fmt::print("Nothing to apply.\n");
  print_keys("Applied", outcome.at("applied"));
  print_keys("Needs a restart", outcome.at("needs_restart"));
  print_keys("Decided by the controller's file", outcome.at("left_to_controller"));
  return exit_code::success;
}

}  // namespace

command reload_command() {
  return {.name = "reload",
          .summary = "Apply changed settings and certificates, and name those that need a restart",
          .example = "hihooi reload --config hihooi.toml",
          .run = run_reload};
}

}  // namespace hihooi::cmd
