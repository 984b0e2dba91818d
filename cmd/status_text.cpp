#include "cmd/status_text.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cmd/output.hpp"
#include "cmd/replica_text.hpp"

namespace hihooi::cmd {
namespace {

using nlohmann::json;

constexpr std::size_t shown_fallbacks = 3;
constexpr std::size_t shown_statement_bytes = 60;

std::string joined(const json& words, std::string_view between) {
  return fmt::format("{}", fmt::join(words.get<std::vector<std::string>>(), between));
}

void print_nodes(const json& nodes) {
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

void print_holdings(const json& replica) {
  const json choice = replica.value("tables", json{});
  if (choice.is_null()) return;
  const std::string name = text_of(replica.at("name"));
  fmt::print("\n{} is partial: {}\n", name, joined(choice, ", "));
  json held = replica.value("holds", json{});
  for (json& rows : held) {
    if (rows.is_null()) rows = "all";
  }
  print_pairs({"held on " + name, "rows"}, held);
}

void print_pair(const json& diversity) {
  if (diversity.is_null()) return;
  const json& twin = diversity.at("twin");
  const std::string reason = text_of(twin.at("reason"));
  fmt::print("Twin      {}, {}{}{}\n", text_of(twin.at("url")), text_of(twin.at("state")),
             reason.empty() ? "" : ": ", reason);
  fmt::print("Checks    {} by default: {} agreed, {} unchecked, {} not compared, {} mismatches\n",
             text_of(diversity.at("regime")), text_of(diversity.at("agreed")),
             text_of(diversity.at("unchecked")), text_of(diversity.at("not_compared")),
             text_of(diversity.at("mismatches")));
  for (const json& alarm : diversity.at("alarms")) fmt::print("ALARM     {}\n", text_of(alarm));
}

/// Cuts between characters.
std::string shortened(const std::string& text) {
  if (text.size() <= shown_statement_bytes) return text;
  std::size_t end = shown_statement_bytes;
  while (end > 0 && (text[end] & 0xc0) == 0x80) --end;
  return text.substr(0, end) + "…";
}

std::string latency_text(const json& latency) {
  if (latency.is_null()) return {};
  return fmt::format(", p50 {:.2f} ms, p99 {:.2f} ms", latency.at("p50").get<double>(),
                     latency.at("p99").get<double>());
}

}  // namespace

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
  print_pair(status.value("diversity", json{}));
  const std::uint64_t on_replicas = status.at("reads").at("on_replicas");
  const std::uint64_t reads =
      on_replicas + status.at("reads").at("on_primary").get<std::uint64_t>();
  fmt::print("Traffic   {} writes, {} reads", text_of(status.at("writes")), reads);
  if (reads > 0) fmt::print(", {}% of them on replicas", on_replicas * 100 / reads);
  fmt::print("\n");
}

void print_rates(const json& activity) {
  if (activity.at("samples").empty()) return;
  const json& last = activity.at("samples").back();
  const double reads = last.at("reads");
  const double on_replicas = last.at("reads_on_replicas");
  fmt::print("Reads     {:.0f}/s", reads);
  if (reads > 0) fmt::print(", {:.0f}% on replicas", 100 * on_replicas / reads);
  fmt::print("{}\nWrites    {:.0f}/s{}\n", latency_text(last.at("read_ms")),
             last.at("writes").get<double>(), latency_text(last.at("write_ms")));
}

void print_members(const json& status) {
  fmt::print("\n");
  print_replica_table(status.at("replicas"));
  print_nodes(status.at("nodes"));
}

void print_fallbacks(const json& activity) {
  std::vector<table_row> rows;
  for (const json& fallback : activity.at("fallbacks")) {
    if (rows.size() == shown_fallbacks) break;
    rows.push_back({shortened(text_of(fallback.at("statement"))), text_of(fallback.at("reads")),
                    text_of(fallback.at("reason"))});
  }
  if (rows.empty()) return;
  fmt::print("\n");
  print_table({"most often on the primary", "reads", "why"}, rows);
}

void print_details(const json& status) {
  print_pairs({"why a read ran on the primary", "reads"},
              status.at("reads").at("primary_by_reason"));
  print_pairs({"only on the primary", "why"}, status.at("primary_only"));
  if (const json diversity = status.value("diversity", json{}); !diversity.is_null()) {
    print_pairs({"why a statement went unchecked", "statements"},
                diversity.at("unchecked_by_reason"));
    print_pairs({"not held on the twin", "why"}, diversity.at("twin").at("not_held"));
  }
  for (const json& replica : status.at("replicas")) {
    print_holdings(replica);
    print_pairs({"not held on " + text_of(replica.at("name")), "why"},
                replica.value("not_held", json{}));
  }
}

}  // namespace hihooi::cmd
