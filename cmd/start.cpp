#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <nlohmann/json.hpp>

#include "actors/controller/node.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/server_process.hpp"
#include "config/values.hpp"

namespace hihooi::cmd {
namespace {

void announce(const config::settings& settings, const std::string& connect_command, bool as_json) {
  const std::string sql = to_string(settings.listen.sql);
  const std::string admin = to_string(settings.listen.admin);
  spdlog::info("serving SQL on {} and the admin API on {}", sql, admin);
  if (as_json) {
    nlohmann::json document{{"sql", sql}, {"admin", admin}, {"data_dir", settings.data_dir}};
    if (!connect_command.empty()) document["connect"] = connect_command;
    print_json(document);
  } else if (!connect_command.empty()) {
    const std::string text = fmt::format(
        "\nhihooi is serving a {} primary and {} replicas from {}\nConnect with:\n\n    {}\n\n"
        "Ctrl-C stops it.\n",
        settings.primary.url.scheme, settings.replicas.size(), settings.data_dir.native(),
        connect_command);
    // Not fmt::print: a closed standard output must not stop the server.
    std::puts(text.c_str());
  }
  std::fflush(stdout);
}

exit_code run_start(const invocation& call) {
  server_log log{call.option("verbose").has_value()};
  const actors::node_options options{
      .configuration = call.load_configuration(config::database_urls::needed),
      .local_engine = call.option("engine").value_or(""),
      .on_under_way = [&] { log.release(); },
      .on_ready =
          [&](const config::settings& settings, const std::string& connect_command) {
            announce(settings, connect_command, call.json);
          }};
  const server_process process;
  actors::run_node(options, process.stop());
  spdlog::info("stopped");
  return exit_code::success;
}

}  // namespace

command start_command() {
  return {.name = "start",
          .summary = "Run in the foreground until SIGTERM or SIGINT",
          .example = "hihooi start --config hihooi.toml",
          .options = {{"", "engine", "NAME",
                       "With no primary configured, make local databases of this engine: sqlite "
                       "(default) or postgresql"},
                      {"v", "verbose", "", "Log more"}},
          .run = run_start};
}

}  // namespace hihooi::cmd
