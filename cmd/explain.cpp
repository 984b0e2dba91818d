#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "config/values.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

void print_explanation(const json& explained) {
  fmt::print("Kind     {}\nRuns on  {}\nBecause  {}\n", text_of(explained.at("kind")),
             text_of(explained.at("runs_on")), text_of(explained.at("reason")));
  if (explained.at("kind") == "read") {
    fmt::print("Needs    TSID {}\n", text_of(explained.at("needed_tsid")));
  }
  const json partial = explained.value("partial_replicas", json::object());
  for (const auto& [name, cover] : partial.items()) {
    fmt::print("Partial  {}: {}\n", name, text_of(cover.at("reason")));
  }
  std::vector<table_row> rows;
  for (const std::string set : {"reads", "writes"}) {
    if (explained.at(set + "_everything") == true) {
      rows.push_back({set, "(everything)", "", "", ""});
    }
    for (const json& access : explained.at(set)) {
      rows.push_back({set, text_of(access.at("table")), text_of(access.at("class")),
                      joined(access.at("columns"), ", "), joined(access.at("rows"), "\n")});
    }
  }
  if (rows.empty()) return;
  fmt::print("\n");
  print_table({"set", "table", "class", "columns", "rows"}, rows);
}

exit_code run_explain(const invocation& call) {
  const std::string& sql = call.arguments.front();
  if (sql.find_first_not_of(" \t\r\n;") == std::string::npos) {
    throw usage_failure("there is no statement to explain");
  }
  const auto bound = config::parse_duration(call.option("max-staleness").value_or("0"));
  if (!bound) {
    throw usage_failure("--max-staleness is not a duration", {}, "Write it like 500ms or 5s.");
  }
  const json explained =
      admin_client{call}.post("explain", {{"sql", sql}, {"max_staleness_ms", bound->count()}});
  call.json ? print_json(explained) : print_explanation(explained);
  return exit_code::success;
}

}  // namespace

command explain_command() {
  return {.name = "explain",
          .arguments = {"SQL"},
          .summary = "Show a statement's read and write sets, and where it would run and why",
          .example = "hihooi explain 'SELECT total FROM orders WHERE id = 7'",
          .options = {{"", "max-staleness", "DURATION", "As with this hihooi.max_staleness"}},
          .run = run_explain};
}

}  // namespace hihooi::cmd
