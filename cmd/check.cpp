#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <array>
#include <nlohmann/json.hpp>

#include "actors/controller/adoption/preflight.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/progress.hpp"

namespace hihooi::cmd {
namespace {

using actors::preflight_report;
using engines::severity;
using nlohmann::json;

constexpr std::array severities{severity::error, severity::warning, severity::note};

const char* name_of(severity level) {
  constexpr std::array names{"error", "warning", "note"};
  return names.at(static_cast<std::size_t>(level));
}

/// The gravest first.
std::vector<engines::finding> in_order(const preflight_report::subject& subject) {
  std::vector<engines::finding> sorted = subject.found.all();
  std::ranges::stable_sort(sorted, {}, &engines::finding::level);
  return sorted;
}

std::size_t count_of(const preflight_report& report, severity level) {
  std::size_t count = 0;
  for (const preflight_report::subject& subject : report.subjects) {
    count += std::ranges::count(subject.found.all(), level, &engines::finding::level);
  }
  return count;
}

void print_as_json(const preflight_report& report) {
  json findings = json::array();
  for (const preflight_report::subject& subject : report.subjects) {
    for (const engines::finding& each : in_order(subject)) {
      json& entry = findings.emplace_back(json_of(each.told));
      entry["severity"] = name_of(each.level);
      entry["database"] = subject.name.empty() ? json{} : json(subject.name);
      entry["sql"] = engines::statements_in(each.told.hint());
    }
  }
  print_json({{"ok", count_of(report, severity::error) == 0},
              {"running", report.is_running},
              {"findings", findings},
              {"start_adds", report.additions}});
}

void print_finding(const engines::finding& found) {
  constexpr std::size_t width = 11;
  const std::string label = fmt::format("  {}", name_of(found.level));
  fmt::print("{}{}{}", labelled(label, width, found.told.what()),
             labelled("", width, found.told.detail()), labelled("", width, found.told.hint()));
}

std::string heading_of(const preflight_report::subject& subject) {
  if (subject.name.empty()) return "This machine";
  return fmt::format("{}: {}", subject.name == "primary" ? "Primary" : "Replica " + subject.name,
                     subject.url);
}

void print_as_text(const preflight_report& report) {
  for (const preflight_report::subject& subject : report.subjects) {
    fmt::print("{}\n", heading_of(subject));
    if (subject.found.all().empty()) fmt::print("  ok\n");
    for (const engines::finding& each : in_order(subject)) print_finding(each);
    fmt::print("\n");
  }
  if (!report.additions.empty()) {
    fmt::print("hihooi start will add to the primary, and hihooi detach remove:\n  {}\n\n",
               fmt::join(report.additions, "\n  "));
  }
  std::vector<std::string> counts;
  for (const severity level : severities) {
    const std::size_t count = count_of(report, level);
    counts.push_back(fmt::format("{} {}{}", count, name_of(level), count == 1 ? "" : "s"));
  }
  const char* verdict = report.is_running ? "Nothing must change." : "Ready for hihooi start.";
  if (count_of(report, severity::error) > 0) verdict = "Fix each error, and check again.";
  fmt::print("{} {}\n", engines::as_sentence(counts), verdict);
}

preflight_report examine(const invocation& call) {
  const config::configuration loaded = call.load_configuration(config::database_urls::needed);
  const progress shown{!call.json, "Examining the databases"};
  return actors::run_preflight(loaded);
}

exit_code run_check(const invocation& call) {
  spdlog::set_level(spdlog::level::off);
  const preflight_report report = examine(call);
  call.json ? print_as_json(report) : print_as_text(report);
  return count_of(report, severity::error) == 0 ? exit_code::success : exit_code::failed;
}

}  // namespace

command check_command() {
  return {.name = "check",
          .summary = "Say, changing nothing, whether start would work and what to change",
          .example = "hihooi check --config hihooi.toml",
          .run = run_check};
}

}  // namespace hihooi::cmd
