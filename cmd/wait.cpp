#include <fmt/format.h>

#include <charconv>
#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/progress.hpp"
#include "cmd/replica_text.hpp"
#include "config/wording.hpp"

namespace hihooi::cmd {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;
using std::chrono::steady_clock;

constexpr double longest_timeout_s = 1e9;

steady_clock::time_point deadline_of(const invocation& call) {
  const std::string text = call.option("timeout").value_or("3600");
  double seconds = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), seconds);
  if (error != std::errc{} || *end != '\0' || !(seconds >= 0 && seconds <= longest_timeout_s)) {
    throw usage_failure("--timeout must be a number of seconds",
                        fmt::format("It is {}.", config::quote(text)));
  }
  return steady_clock::now() +
         std::chrono::duration_cast<steady_clock::duration>(std::chrono::duration<double>{seconds});
}

std::string stragglers(const json& round) {
  std::vector<std::string> sentences;
  for (const json& replica : round.at("waiting_for")) {
    sentences.push_back(replica_sentence(replica));
  }
  return fmt::format("{}", fmt::join(sentences, "; "));
}

/// Of the replica that is furthest from done. `first_applied` keeps where each was first seen.
std::optional<double> share_done(const json& round,
                                 std::map<std::string, std::uint64_t>& first_applied) {
  double least = 1;
  for (const json& replica : round.at("waiting_for")) {
    std::optional<double> share;
    if (const json& seeding = replica.at("seeding"); !seeding.is_null()) {
      share = share_of(seeding.at("bytes_done"), seeding.at("bytes_total"));
    } else if (replica.at("state") == "serving") {
      const std::uint64_t applied = replica.at("applied_tsid");
      const std::uint64_t target = round.at("tsid");
      const std::uint64_t first = first_applied.emplace(replica.at("name"), applied).first->second;
      if (first <= applied && applied <= target) share = share_of(applied - first, target - first);
    }
    if (!share) return std::nullopt;
    least = std::min(least, *share);
  }
  return least;
}

/// The TSID that every replica has reached.
json await_replicas(const invocation& call) {
  const auto deadline = deadline_of(call);
  const admin_client admin{call};
  progress shown{!call.json, "Waiting for the primary's log"};
  std::map<std::string, std::uint64_t> first_applied;
  json request;
  while (true) {
    request["timeout_ms"] = (deadline - steady_clock::now()) / 1ms;
    const json round = admin.post("wait", request);
    if (round.at("done") == true) return round.at("tsid");
    const std::string target = text_of(round.at("tsid"));
    if (steady_clock::now() >= deadline) {
      throw failure(fmt::format("not every replica has reached TSID {} in time", target),
                    stragglers(round), "See: hihooi status");
    }
    shown.update({fmt::format("Waiting for TSID {}: {}", target, stragglers(round)),
                  share_done(round, first_applied)});
    request = {{"tsid", round.at("tsid")}, {"history", round.at("history")}};
  }
}

exit_code run_wait(const invocation& call) {
  const json reached = await_replicas(call);
  call.json ? print_json({{"tsid", reached}})
            : fmt::print("Every serving replica has applied TSID {}.\n", text_of(reached));
  return exit_code::success;
}

}  // namespace

command wait_command() {
  return {.name = "wait",
          .summary = "Wait until each replica that is not paused or down has every commit so far",
          .example = "hihooi wait --timeout 60",
          .options = {{"", "timeout", "SECONDS", "Fail after this long (default: 3600)"}},
          .run = run_wait};
}

}  // namespace hihooi::cmd
