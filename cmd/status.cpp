#include <fmt/chrono.h>
#include <fmt/format.h>
#include <poll.h>
#include <unistd.h>

#include <charconv>
#include <csignal>
#include <nlohmann/json.hpp>

#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/progress.hpp"
#include "cmd/status_text.hpp"
#include "config/wording.hpp"

namespace hihooi::cmd {
namespace {

using namespace std::chrono_literals;
using nlohmann::json;
using std::chrono::milliseconds;
using std::chrono::steady_clock;

/// Clears the screen, and has long lines cut off, since wrapped ones would push the top away.
constexpr std::string_view frame_start = "\033[H\033[J\033[?7l";
constexpr std::string_view frame_end = "\033[?7h";

milliseconds interval_of(const invocation& call) {
  const std::string text = call.option("interval").value_or("1");
  double seconds = 0;
  const char* end = std::from_chars(text.data(), text.data() + text.size(), seconds).ptr;
  if (*end == '\0' && seconds >= 0.1 && seconds <= 3600) {
    return std::chrono::round<milliseconds>(std::chrono::duration<double>{seconds});
  }
  throw usage_failure("--interval must be a number of seconds, from 0.1 to 3600",
                      fmt::format("It is {}.", config::quote(text)));
}

/// Each round goes out in one write and leaves the terminal as it was, so a signal may end the
/// process at any moment, even while the cluster keeps it waiting.
void prepare_to_watch() {
  static std::array<char, std::size_t{1} << 20> buffer;
  std::setvbuf(stdout, buffer.data(), _IOFBF, buffer.size());
  std::signal(SIGPIPE, SIG_IGN);
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, [](int) { std::_Exit(0); });
}

/// Empty if it cannot be had, as from a hihooi that has run since before an upgrade.
json activity_at(const admin_client& admin) {
  try {
    return admin.get("activity");
  } catch (const failure&) {
    return {{"samples", json::array()}, {"fallbacks", json::array()}};
  }
}

/// The status, with the activity beside it, or else an error. The token is read anew each time,
/// since a restart may have changed it.
json look_at(const config::settings& settings) {
  try {
    const admin_client admin{settings};
    return {{"status", admin.get("status")}, {"activity", activity_at(admin)}};
  } catch (const failure& error) {
    return {{"error", json_of(error)}};
  }
}

void print_json_round(const json& seen) {
  if (seen.contains("error")) return print_json(seen);
  json status = seen.at("status");
  const json& samples = seen.at("activity").at("samples");
  status["rates"] = samples.empty() ? json{} : samples.back();
  print_json(status);
}

void print_text_round(const json& seen) {
  fmt::print("Time      {:%FT%TZ}\n", fmt::gmtime(std::time(nullptr)));
  if (seen.contains("error")) {
    const json& error = seen.at("error");
    fmt::print("Away      {}; trying again. {}\n", text_of(error.at("message")),
               text_of(error.at("detail")));
    return;
  }
  print_summary(seen.at("status"));
  print_rates(seen.at("activity"));
  print_members(seen.at("status"));
  print_fallbacks(seen.at("activity"));
}

/// Sends the round, and waits for the next. Gives false as soon as nobody reads the output.
bool deliver_and_rest(steady_clock::time_point until) {
  if (std::fflush(stdout) != 0) {
    if (errno == EPIPE) return false;
    throw failure("cannot write", config::system_reason(errno));
  }
  pollfd output{.fd = STDOUT_FILENO};
  const auto left = std::max<steady_clock::duration>(until - steady_clock::now(), 0ms) / 1ms;
  return poll(&output, 1, static_cast<int>(left)) <= 0;
}

exit_code watch(const invocation& call) {
  const milliseconds interval = interval_of(call);
  const config::settings settings = call.load_configuration().values;
  const bool redraws = can_redraw(STDOUT_FILENO);
  prepare_to_watch();
  while (true) {
    const steady_clock::time_point began = steady_clock::now();
    const json seen = look_at(settings);
    if (call.json) {
      print_json_round(seen);
    } else {
      if (redraws) fmt::print("{}", frame_start);
      print_text_round(seen);
      fmt::print("{}", redraws ? frame_end : "\n");
    }
    if (!deliver_and_rest(began + interval)) return exit_code::success;
  }
}

exit_code run_status(const invocation& call) {
  if (call.option("watch")) return watch(call);
  if (call.option("interval")) throw usage_failure("--interval is for --watch", {}, "Add --watch.");
  const admin_client admin{call};
  const json status = admin.get("status");
  if (call.json) {
    print_json(status);
    return exit_code::success;
  }
  const json activity = activity_at(admin);
  print_summary(status);
  print_members(status);
  print_fallbacks(activity);
  print_details(status);
  return exit_code::success;
}

}  // namespace

command status_command() {
  return {.name = "status",
          .summary = "Show the replicas, their lag, and where reads went and why",
          .example = "hihooi status --watch",
          .options = {{"", "watch", "", "Keep showing it, with rates, until Ctrl-C"},
                      {"", "interval", "SECONDS", "Between two rounds of --watch (default: 1)"}},
          .run = run_status};
}

}  // namespace hihooi::cmd
