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
  fmt::print("Primary   {}\n", text_of(status.at("primary").at("url")));
  fmt::print("Capture   {} at TSID {}{}{}\n", text_of(capture.at("state")),
             text_of(status.at("tsid")), trouble.empty() ? "" : ": ", trouble);
  if (const json& archive = status.at("archive"); !archive.is_null()) {
    fmt::print("Archive   {}, after TSID {}\n", size_text(archive.at("bytes")),
               text_of(archive.at("trimmed_tsid")));
  }
  const std::uint64_t on_replicas = status.at("reads").at("on_replicas");
  const std::uint64_t reads =
      on_replicas + status.at("reads").at("on_primary").get<std::uint64_t>();
  fmt::print("Traffic   {} writes, {} reads", text_of(status.at("writes")), reads);
  if (reads > 0) fmt::print(", {}% of them on replicas", on_replicas * 100 / reads);
  fmt::print("\n");
}

void print_pairs(const table_row& heading, const json& pairs) {
  if (pairs.empty()) return;
  std::vector<table_row> rows;
  for (const auto& [name, value] : pairs.items()) rows.push_back({name, text_of(value)});
  fmt::print("\n");
  print_table(heading, rows);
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
  print_pairs({"why a read ran on the primary", "reads"},
              status.at("reads").at("primary_by_reason"));
  print_pairs({"only on the primary", "why"}, status.at("primary_only"));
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
