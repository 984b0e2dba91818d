#include "actors/network/certificates.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/command.hpp"
#include "cmd/output.hpp"

namespace hihooi::cmd {
namespace {

std::filesystem::path folder_of(const invocation& call) {
  const std::optional<std::string> out = call.option("out");
  std::filesystem::path folder =
      out ? std::filesystem::path{*out} : call.load_configuration().values.cluster.certificates;
  if (folder.empty()) {
    throw usage_failure("there is no folder for the certificates", {},
                        "Give --out FOLDER, or set certificates in the [cluster] section.");
  }
  return std::filesystem::absolute(folder).lexically_normal();
}

exit_code run_certificates(const invocation& call) {
  const std::filesystem::path folder = folder_of(call);
  const std::vector<std::string> written = actors::make_certificates(folder, call.arguments);
  if (call.json) {
    nlohmann::json nodes = nlohmann::json::array();
    for (const std::string& node : call.arguments) {
      nodes.push_back({{"name", node}, {"files", actors::files_of_node(node)}});
    }
    print_json({{"folder", folder.native()}, {"written", written}, {"nodes", nodes}});
    return exit_code::success;
  }
  if (written.empty()) {
    fmt::print("{} has all the files already.\n", folder.native());
  } else {
    fmt::print("Wrote {} in {}.\n", fmt::join(written, ", "), folder.native());
  }
  fmt::print("Copy these to each node, into the folder that its [cluster] certificates names:\n");
  for (const std::string& node : call.arguments) {
    fmt::print("  {}: {}\n", node, fmt::join(actors::files_of_node(node), " "));
  }
  fmt::print("No node needs ca.key. Keep it safe: it makes the certificates of new nodes.\n");
  return exit_code::success;
}

}  // namespace

command certificates_command() {
  return {.name = "certificates",
          .arguments = {"NAME..."},
          .summary = "Make the certificates with which the named nodes prove who they are",
          .example = "hihooi certificates east west --out certificates",
          .options = {{.name = "out",
                       .value = "FOLDER",
                       .help = "The folder to fill (default: [cluster] certificates)"}},
          .run = run_certificates};
}

}  // namespace hihooi::cmd
