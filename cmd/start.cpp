#include <fmt/format.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <nlohmann/json.hpp>

#include "actors/controller/monitoring/events.hpp"
#include "actors/node/node.hpp"
#include "cmd/command.hpp"
#include "cmd/output.hpp"
#include "cmd/server_log.hpp"
#include "cmd/server_process.hpp"
#include "cmd/service_manager.hpp"
#include "config/engine_traits.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::cmd {
namespace {

std::vector<std::string> split_at_commas(const std::string& list) {
  std::vector<std::string> words(1);
  for (const char letter : list) {
    if (letter == ',') {
      words.emplace_back();
    } else {
      words.back() += letter;
    }
  }
  return words;
}

actors::role_set roles_of(const invocation& call) {
  actors::role_set roles;
  for (const std::string& word : split_at_commas(call.option("role").value_or("all"))) {
    const auto* named = std::ranges::find(actors::role_names, word);
    if (word == "all") {
      roles = actors::all_roles();
    } else if (named != actors::role_names.end()) {
      roles.insert(static_cast<actors::role>(named - actors::role_names.begin()));
    } else {
      throw usage_failure(
          fmt::format("there is no role {}", config::quote(word)),
          fmt::format("The roles are {}, and all.", fmt::join(actors::role_names, ", ")),
          config::suggest(word, {actors::role_names.begin(), actors::role_names.end()}));
    }
  }
  return roles;
}

std::vector<config::address> addresses_to_join(const invocation& call) {
  std::vector<config::address> addresses;
  const std::optional<std::string> list = call.option("join");
  if (!list) return addresses;
  for (const std::string& word : split_at_commas(*list)) {
    const std::optional<config::address> address = config::parse_address(word);
    if (!address) {
      throw usage_failure(fmt::format("cannot join {}", config::quote(word)),
                          "It is not HOST:PORT.",
                          "Give another node's cluster address, such as 10.0.0.1:7490.");
    }
    addresses.push_back(*address);
  }
  return addresses;
}

/// The machine's name up to its first dot, unless one is given.
std::string node_name(const invocation& call) {
  if (const std::optional<std::string> given = call.option("name")) {
    if (config::is_name(*given)) return *given;
    throw usage_failure(fmt::format("--name must be {}", config::name_rule));
  }
  std::array<char, HOST_NAME_MAX + 1> host{};
  gethostname(host.data(), HOST_NAME_MAX);
  std::string name{host.data()};
  name = name.substr(0, name.find('.'));
  return config::is_name(name) ? name : "local";
}

void announce(const actors::node_options& node, const config::settings& settings,
              const std::string& connect_command, bool as_json, bool wants_events) {
  const std::string sql = to_string(settings.listen.sql);
  const std::string admin = to_string(settings.listen.admin);
  const bool serves_sql = node.roles.contains(actors::role::session);
  if (node.has_peers) {
    spdlog::info("node \"{}\" listens for others on {}", node.name,
                 to_string(settings.listen.cluster));
  }
  spdlog::info("serving {}the admin API on {}", serves_sql ? "SQL on " + sql + " and " : "", admin);
  if (as_json) {
    nlohmann::json document{{"sql", nullptr}, {"admin", admin}, {"data_dir", settings.data_dir}};
    if (serves_sql) document["sql"] = sql;
    if (!connect_command.empty()) document["connect"] = connect_command;
    print_json(document);
  } else if (serves_sql && !connect_command.empty() && wants_events) {
    spdlog::info("connect with: {}", connect_command);
  } else if (serves_sql && !connect_command.empty()) {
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

/// The command line outranks the file, also after a reload.
config::log_settings with_options(config::log_settings log, const invocation& call) {
  if (call.option("verbose")) log.level = config::log_level::debug;
  const std::optional<std::string> format = call.option("log-format");
  if (!format) return log;
  const std::vector<std::string> names = config::log_format_names();
  const auto named = std::ranges::find(names, *format);
  if (named == names.end()) {
    throw usage_failure(fmt::format("there is no log format {}", config::quote(*format)), {},
                        config::suggest(*format, names));
  }
  log.format = static_cast<config::log_format>(named - names.begin());
  return log;
}

/// Whether a program reads what it prints, which must then be events alone.
bool wants_events(const config::log_settings& log, const service_manager& manager) {
  return log.format == config::log_format::json || manager.is_present();
}

void serve(const invocation& call, actors::node_options& options, server_log& log,
           const service_manager& manager) {
  actors::keep_log_events();
  server_process process;
  const std::stop_callback on_stop{process.stop().get_token(),
                                   [&] { manager.notify("STOPPING=1"); }};
  options.on_under_way = [&] { log.release(); };
  options.on_ready = [&](const config::settings& settings, const std::string& connect_command) {
    announce(options, settings, connect_command, call.json,
             wants_events(options.configuration.log, manager));
    manager.notify("READY=1");
  };
  options.await_reload = [&] { return process.await_hangup(); };
  options.read_configuration = [&](const std::filesystem::path& file) {
    config::configuration read = config::load_configuration(file, config::database_urls::needed);
    read.log = with_options(read.log, call);
    return read;
  };
  options.on_reloaded = [&](const config::configuration& in_force) { log.configure(in_force.log); };
  actors::run_node(options, process.stop());
  spdlog::info("stopped");
}

exit_code run_start(const invocation& call) {
  actors::node_options options{
      .name = node_name(call),
      .roles = roles_of(call),
      .has_peers =
          call.option("name") || call.option("join") || roles_of(call) != actors::all_roles(),
      .join = addresses_to_join(call),
      .local_engine = config::engine_named(call.option("engine").value_or(""))};
  const service_manager manager;
  config::log_settings& logging = options.configuration.log;
  logging = with_options({}, call);
  server_log log{logging};
  try {
    options.configuration = call.load_configuration(config::database_urls::needed);
    logging = with_options(logging, call);
    log.configure(logging);
    serve(call, options, log, manager);
    return exit_code::success;
  } catch (const std::exception& error) {
    if (!wants_events(logging, manager)) throw;
    log.drop_held_lines();
    spdlog::error("cannot start: {}", describe(error));
    if (call.json) throw;
    const bool is_mistake = dynamic_cast<const usage_failure*>(&error) != nullptr;
    return is_mistake ? exit_code::wrong_call : exit_code::failed;
  }
}

option_spec engine_option() {
  option_spec option{.name = "engine", .value = "NAME"};
  for (const config::engine_traits& each : config::known_engines()) {
    option.choices.emplace_back(each.name);
  }
  option.help = fmt::format(
      "With no primary configured, make local databases of this engine: {} (default: {})",
      fmt::join(option.choices, ", "), option.choices.at(0));
  return option;
}

}  // namespace

command start_command() {
  return {
      .name = "start",
      .summary = "Run in the foreground until SIGTERM or SIGINT",
      .example = "hihooi start --config hihooi.toml",
      .options = {engine_option(),
                  {"",
                   "role",
                   "ROLES",
                   "Run only these, with commas between: session, tm, extractor, archiver, "
                   "controller (default: all)",
                   false,
                   {actors::role_names.begin(), actors::role_names.end()}},
                  {"", "name", "NAME", "Be this node of a cluster (default: the machine's name)"},
                  {"", "join", "HOST:PORT",
                   "Another node's cluster address, or several with commas between"},
                  {"", "log-format", "FORMAT", "text or json, in place of format under [log]",
                   false, config::log_format_names()},
                  {"v", "verbose", "", "Log more"}},
      .run = run_start};
}

}  // namespace hihooi::cmd
