#include "actors/node/reloader.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "actors/controller/startup_checks.hpp"
#include "actors/controller/unfinished_reload.hpp"
#include "config/changes.hpp"
#include "config/setting_failure.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {
namespace {

bool has(const std::vector<std::string>& keys, std::string_view key) {
  return std::ranges::find(keys, key) != keys.end();
}

bool is_controllers(std::string_view key) {
  return key == "replica" || key == "scaling" || key == "archive.checkpoint_interval" ||
         key.starts_with("primary.") ||
         (key.starts_with("failover.") && key != "failover.automatic");
}

std::string key_of(const usage_failure& refusal) {
  const auto* placed = dynamic_cast<const config::setting_failure*>(&refusal);
  return placed != nullptr ? placed->key() : "replica";
}

void log_outcome(const reload_outcome& outcome) {
  const std::string changes = outcome.applied.empty()
                                  ? "nothing to apply"
                                  : fmt::format("applied {}", fmt::join(outcome.applied, ", "));
  spdlog::info("reloaded the configuration: {}", changes);
  if (!outcome.left_to_controller.empty()) {
    spdlog::info("the controller's file decides: {}", fmt::join(outcome.left_to_controller, ", "));
  }
  if (outcome.needs_restart.empty()) return;
  spdlog::warn("these changes need a restart: {}", fmt::join(outcome.needs_restart, ", "));
}

}  // namespace

reloader::reloader(const node_options& options, config::settings started,
                   certificate_set certificates, node_client client, std::stop_token stop)
    : options_(options),
      started_(std::move(started)),
      client_(std::move(client)),
      stop_(std::move(stop)),
      in_force_(options.configuration),
      certificates_(std::move(certificates)) {}

reload_outcome reloader::reload() {
  const std::scoped_lock turn{mutex_};
  try {
    reload_outcome outcome = apply();
    log_outcome(outcome);
    return outcome;
  } catch (const unfinished_reload& error) {
    spdlog::error("{}", error.one_line());
    throw;
  } catch (const std::exception& error) {
    spdlog::error("the configuration is not reloaded, and stays as it was: {}", describe(error));
    throw;
  }
}

// All that can fail comes first, and the controller's record is the last of that.
reload_outcome reloader::apply() {
  const config::configuration read = read_file();
  const node_card own = client_.look().own();
  config::revision next = config::revise(in_force_, read, own.record.primary.settings.name);
  certificate_set certificates{next.in_force, options_};
  for (const std::string& key : certificates.changes_since(certificates_)) {
    if (!has(next.applied, key)) next.applied.push_back(key);
  }
  if (options_.roles.contains(role::session)) check_database_certificates(next.in_force);
  if (has(next.applied, "user") && !options_.has_peers) check_users(next.in_force, own.record);

  const std::shared_ptr<const config::settings> settings = for_roles(next.in_force);
  try {
    if (own.runs.controller) client_.reconfigure_controller(own.runs.controller, settings);
  } catch (const usage_failure& error) {
    throw usage_failure(read.place_of(key_of(error)) + error.what(), error.detail(), error.hint());
  }
  finish_reload([&] {
    client_.reconfigure_node(
        {{settings, certificates.listener}, certificates.cluster, own.runs.controller});
    options_.on_reloaded(next.in_force);
  });
  in_force_ = std::move(next.in_force);
  certificates_ = std::move(certificates);

  reload_outcome outcome{.file = in_force_.file, .needs_restart = std::move(next.needs_restart)};
  for (const std::string& key : next.applied) {
    const bool is_idle = !own.runs.controller && options_.has_peers && is_controllers(key);
    (is_idle ? outcome.left_to_controller : outcome.applied).push_back(key);
  }
  return outcome;
}

// A pipe that has been read and a file that is being written both look empty, and the defaults
// would drop every host rule.
config::configuration reloader::read_file() const {
  const std::filesystem::path& file = in_force_.file;
  std::error_code unreadable;
  if (std::filesystem::exists(file, unreadable) &&
      (!std::filesystem::is_regular_file(file, unreadable) ||
       std::filesystem::is_empty(file, unreadable))) {
    throw usage_failure(fmt::format("{} is empty, or is not a regular file", file.native()), {},
                        "Put the settings there, or a comment for the defaults.");
  }
  config::configuration read = options_.read_configuration(file);
  if (read.local_databases && !in_force_.local_databases) {
    throw usage_failure(fmt::format("{} no longer has a [primary]", file.native()), {},
                        "Put that section back.");
  }
  return read;
}

std::shared_ptr<const config::settings> reloader::for_roles(
    const config::configuration& next) const {
  auto settings = std::make_shared<config::settings>(next.values);
  if (next.local_databases) {
    settings->primary.url = started_.primary.url;
    settings->primary.node = started_.primary.node;
    settings->replicas = started_.replicas;
  }
  return settings;
}

void reloader::check_users(const config::configuration& next, const cluster_record& record) const {
  const config::database_url& url = record.primary.settings.url;
  try {
    check_primary(*engines::make_engine(url)->open_primary(stop_), url, next.values);
  } catch (const usage_failure& error) {
    throw usage_failure(next.place_of("user") + error.what(), error.detail(), error.hint());
  }
}

}  // namespace hihooi::actors
