#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/replica_text.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

void print_summary(const json& status) {
  const json& capture = status.at("capture");
  const std::string trouble = text_of(capture.at("reason"));
  fmt::print("Listener  {}, {} clients{}\n", text_of(status.at("listen")),
             text_of(status.at("clients")),
             status.at("accepting_clients") == true ? "" : " (not accepting any now)");
  fmt::print("Primary   {} ({})\n", text_of(status.at("primary").at("url")),
             text_of(status.at("primary").at("name")));
  if (const json& handover = status.at("handover"); !handover.is_null()) {
    fmt::print("Handover  to {}, {}\n", text_of(handover.at("successor")),
               text_of(handover.at("stage")));
  }
  fmt::print("Capture   {} at TSID {}{}{}\n", text_of(capture.at("state")),
             text_of(status.at("tsid")), trouble.empty() ? "" : ": ", trouble);
  if (const json& archive = status.at("archive"); !archive.is_null()) {
    fmt::print("Archive   {}, after TSID {}\n", size_text(archive.at("bytes")),
               text_of(archive.at("trimmed_tsid")));
    if (!archive.at("alarm").is_null()) fmt::print("ALARM     {}\n", text_of(archive.at("alarm")));
  }
  if (const json& seed = status.at("seed"); seed.contains("tsid") && !seed["tsid"].is_null()) {
    fmt::print("Seed      {}, at TSID {}\n", size_text(seed.at("bytes")), text_of(seed.at("tsid")));
  }
  const std::uint64_t on_replicas = status.at("reads").at("on_replicas");
  const std::uint64_t reads =
      on_replicas + status.at("reads").at("on_primary").get<std::uint64_t>();
  fmt::print("Traffic   {} writes, {} reads", text_of(status.at("writes")), reads);
  if (reads > 0) fmt::print(", {}% of them on replicas", on_replicas * 100 / reads);
  fmt::print("\n");
}

std::string joined(const json& words, std::string_view between) {
  return fmt::format("{}", fmt::join(words.get<std::vector<std::string>>(), between));
}

void print_nodes(const json& nodes) {
  if (nodes.size() == 1 && nodes.front().at("troubles").empty()) return;
  std::vector<table_row> rows;
  for (const json& node : nodes) {
    rows.push_back({text_of(node.at("name")), text_of(node.at("state")),
                    text_of(node.at("address")), joined(node.at("runs"), ","),
                    joined(node.at("troubles"), "\n")});
  }
  fmt::print("\n");
  print_table({"node", "state", "address", "runs", "note"}, rows);
}

void print_pairs(const table_row& heading, const json& pairs) {
  if (pairs.empty()) return;
  std::vector<table_row> rows;
  for (const auto& [name, value] : pairs.items()) rows.push_back({name, text_of(value)});
  fmt::print("\n");
  print_table(heading, rows);
}

void print_unheld(const json& replicas) {
  for (const json& replica : replicas) {
    print_pairs({"not held on " + text_of(replica.at("name")), "why"},
                replica.value("not_held", json{}));
  }
}

exit_code run_status(const invocation& call) {
  const json status = admin_client{call.load_configuration().values}.get("status");
  if (call.json) {
    print_json(status);
    return exit_code::success;
  }
  print_summary(status);
  fmt::print("\n");
  print_replica_table(status.at("replicas"));
  print_nodes(status.at("nodes"));
  print_pairs({"why a read ran on the primary", "reads"},
              status.at("reads").at("primary_by_reason"));
  print_pairs({"only on the primary", "why"}, status.at("primary_only"));
  print_unheld(status.at("replicas"));
  return exit_code::success;
}

}  // namespace

command status_command() {
  return {.name = "status",
          .summary = "Show the replicas, their lag, and where reads went and why",
          .example = "hihooi status --json",
          .run = run_status};
}

}  // namespace hihooi::cmd
