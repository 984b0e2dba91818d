#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <nlohmann/json.hpp>

#include "actors/controller/adoption/detachment.hpp"
#include "actors/controller/data_folder.hpp"
#include "actors/controller/waiting.hpp"
#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/progress.hpp"
#include "cmd/replica_text.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::cmd {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;

constexpr std::uint64_t longest_timeout_s = 32'000;

/// A stop that takes half of this ends the process at once.
constexpr auto longest_stop = 60s;

struct detach_result {
  actors::detach_outcome outcome;
  bool stopped_cluster = false;
  std::vector<std::string> unreached_nodes;
};

actors::detach_request request_of(const invocation& call) {
  const std::string text = call.option("timeout").value_or("30");
  const std::uint64_t seconds = config::parse_count(text).value_or(0);
  if (seconds == 0 || seconds > longest_timeout_s) {
    throw usage_failure(fmt::format("--timeout is {}", config::quote(text)), {},
                        fmt::format("Give whole seconds, from 1 to {}.", longest_timeout_s));
  }
  actors::detach_request request{.patience = std::chrono::seconds{seconds}};
  if (call.lists.contains("release")) request.release = call.lists.at("release");
  request.force = call.option("force").has_value();
  return request;
}

/// Once the cluster has stopped, nothing can give a replica the commits that it lacks. One that has
/// failed, as a former primary has, gets none anyway.
void await_released(const config::settings& settings, const actors::detach_request& request) {
  if (request.release.empty() || request.force) return;
  request.report("Waiting for the replicas to release", 0, 0);
  const admin_client admin{settings};
  const json target = admin.post("wait", {{"timeout_ms", request.patience / 1ms}}).at("tsid");
  json behind;
  const auto is_behind = [&](const json& replica) {
    return std::ranges::count(request.release, text_of(replica.at("name"))) > 0 &&
           replica.at("state") != "failed" &&
           (replica.at("state") == "seeding" || replica.at("applied_tsid") < target);
  };
  if (actors::eventually(request.patience, {}, [&] {
        const json status = admin.get("status");
        json replicas = status.at("replicas");
        if (const json pair = status.value("diversity", json{}); !pair.is_null()) {
          replicas.push_back(pair.at("twin"));
        }
        const auto found = std::find_if(replicas.begin(), replicas.end(), is_behind);
        if (found != replicas.end()) behind = *found;
        return found == replicas.end();
      })) {
    return;
  }
  throw failure(fmt::format("replica \"{}\" lacks commits", text_of(behind.at("name"))),
                replica_sentence(behind),
                "Let it catch up, or add --force to release it as it is.");
}

/// Returns the nodes that it could not reach.
std::vector<std::string> stop_cluster(const config::settings& settings) {
  const auto has_stopped = [&] { return !actors::is_in_use(settings.data_dir); };
  const auto cannot_stop = [&](std::string detail) {
    return failure(fmt::format("cannot stop the hihooi that uses {}", settings.data_dir.native()),
                   std::move(detail), "Stop it yourself, and run hihooi detach again.");
  };
  json answer = json::object();
  try {
    answer = admin_client{settings}.post("shutdown", json::object());
  } catch (const failure& error) {
    if (!has_stopped()) throw cannot_stop(error.detail().empty() ? error.what() : error.detail());
  }
  if (!actors::eventually(longest_stop, {}, has_stopped)) {
    throw cannot_stop("It was asked to, and is still there.");
  }
  return answer.value("unreached", std::vector<std::string>{});
}

void print_as_json(const detach_result& result) {
  const actors::detach_outcome& outcome = result.outcome;
  json left = json::array();
  for (const auto& each : outcome.left) {
    left.push_back(
        {{"name", each.name}, {"url", each.url}, {"what", each.what}, {"hint", each.hint}});
  }
  print_json({{"primary", outcome.primary.empty() ? json{} : json(outcome.primary)},
              {"stopped_cluster", result.stopped_cluster},
              {"unreached_nodes", result.unreached_nodes},
              {"removed", outcome.removed},
              {"released", outcome.released},
              {"left", left}});
}

void print_as_text(const actors::detach_outcome& outcome) {
  if (outcome.primary.empty()) {
    fmt::print("No primary is configured, and hihooi has made none. There is nothing to detach.\n");
  } else if (outcome.removed.empty()) {
    fmt::print("The primary {} has nothing of hihooi's.\n", outcome.primary);
  } else {
    fmt::print(
        "Removed from the primary {}:\n  {}\nPoint your applications at it again.\n"
        "If hihooi is a service, disable it: a start would attach again, and empty the replicas.\n",
        outcome.primary, fmt::join(outcome.removed, "\n  "));
  }
  for (const std::string& name : outcome.released) {
    fmt::print(
        "\n{} is an ordinary database now, and no member of the cluster. It has only the commits "
        "that it had applied.\n",
        name);
  }
  for (const auto& each : outcome.left) {
    std::string hint;
    for (const char letter : each.hint) hint += letter == '\n' ? "\n    " : std::string{letter};
    fmt::print("\n{} ({}) {}.\n  {}\n", each.name, each.url, each.what, hint);
  }
}

/// It tells of the stop at once, since the rest may fail.
detach_result stop_and_detach(const invocation& call) {
  actors::detach_request request = request_of(call);
  const config::configuration loaded = call.load_configuration(config::database_urls::needed);
  progress shown{!call.json, "Looking at the primary"};
  request.report = [&](std::string step, std::size_t done, std::size_t total) {
    shown.update({std::move(step), share_of(done, total)});
  };
  std::vector<std::string> unreached;
  if (actors::is_in_use(loaded.values.data_dir)) {
    actors::check_before_stopping(loaded, request);
    await_released(loaded.values, request);
    shown.update({"Stopping the cluster"});
    unreached = stop_cluster(loaded.values);
    request.has_just_stopped = true;
    shown.print_beside([&] {
      if (!call.json) fmt::print("Stopped the cluster.\n");
      std::fflush(stdout);
      for (const std::string& node : unreached) {
        fmt::print(stderr, "Node {} did not answer. Keep it stopped, or it may attach again.\n",
                   node);
      }
    });
  }
  return {actors::detach(loaded, request), request.has_just_stopped, unreached};
}

exit_code run_detach(const invocation& call) {
  spdlog::set_level(spdlog::level::off);
  const detach_result result = stop_and_detach(call);
  call.json ? print_as_json(result) : print_as_text(result.outcome);
  return exit_code::success;
}

}  // namespace

command detach_command() {
  return {
      .name = "detach",
      .summary = "Stop the cluster, and remove all that hihooi added to the primary",
      .example = "hihooi detach --config hihooi.toml",
      .options = {{"", "timeout", "SECONDS", "How long to wait for others' locks (default: 30)"},
                  {"", "release", "NAME",
                   "Also make this replica or former primary an ordinary database", true},
                  {"", "force", "",
                   "Release it even if it lags, or is not known to be this cluster's"}},
      .run = run_detach};
}

}  // namespace hihooi::cmd
