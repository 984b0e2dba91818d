#include "actors/controller/node.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <caf/all.hpp>

#include "actors/controller/admin_api.hpp"
#include "actors/controller/buffer_server.hpp"
#include "actors/controller/controller.hpp"
#include "actors/controller/replica_report.hpp"
#include "actors/controller/startup_checks.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/system_config.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

constexpr const char* default_local_engine = "sqlite";
constexpr std::size_t local_replicas = 2;

/// After a crash, the primary takes a moment to notice that our predecessor is gone.
constexpr auto capture_grace = 3s;

/// It is never destroyed. That would wait until the last handle of every detached actor is gone,
/// and ended actors that hold each other's handles can put that off for ever.
caf::actor_system& process_system() {
  static auto* const system = new caf::actor_system{*new system_config};
  return *system;
}

/// One start of hihooi. Members are in the order of their making, and end in reverse.
class node {
 public:
  node(const node_options& options, std::stop_source stop)
      : options_(options),
        stop_(std::move(stop)),
        settings_(options.configuration.values),
        sockets_(std::make_shared<listening_sockets>(settings_.listen)),
        admin_(settings_.listen.admin),
        folder_(settings_.data_dir),
        state_(load_state(folder_.path())) {}

  ~node() {
    stop_.request_stop();
    admin_.stop();
    if (!controller_) return;
    caf::anon_send_exit(controller_, caf::exit_reason::user_shutdown);
    process_system().await_all_actors_done();
    // A timer holds its actor, and with it such things as the listener's socket file.
    process_system().clock().cancel_all();
  }

  node(const node&) = delete;
  node& operator=(const node&) = delete;

  void run() {
    if (options_.configuration.local_databases) start_local_databases();
    check_databases(settings_, state_, stop_.get_token());
    const role_client client = start_controller();
    client.raise(run_level::capturing);
    await_capture(client);

    folder_.keep();
    save_state(folder_.path(), state_);
    options_.on_under_way();
    serve_admin_api(client);
    client.raise(run_level::replicating);
    await_first_reports(client);
    client.raise(run_level::serving);
    options_.on_ready(settings_, local_ ? local_->connect_command(settings_.listen.sql) : "");
    while (rest(1h, stop_.get_token())) continue;
  }

 private:
  void start_local_databases() {
    const std::string& asked = options_.local_engine;
    std::string engine = state_.local.engine;
    if (engine.empty()) engine = asked.empty() ? default_local_engine : asked;
    if (!asked.empty() && asked != engine) {
      throw usage_failure(
          fmt::format("the databases in {} are {}, not {}", folder_.path().native(), engine, asked),
          {}, "Leave out --engine, or start in another folder.");
    }
    local_ = engines::start_local_databases(engine, folder_.path() / "databases", local_replicas);
    const config::database_url url = local_->primary_url();
    settings_.primary.url = url;
    settings_.replicas = local_->replicas();
    state_.local = {engine, url.user, url.password, names_a_file(url) ? "" : url.database};
  }

  role_client start_controller() {
    buffer_.emplace(folder_, settings_.buffer);
    controller_ =
        spawn_controller(process_system(), {.settings = settings_,
                                            .state = state_,
                                            .archive_folder = folder_.private_subfolder("archive"),
                                            .buffer_servers = {buffer_->address()},
                                            .sockets = sockets_});
    return {process_system(), controller_, stop_.get_token()};
  }

  void await_capture(const role_client& client) {
    tm_status tm;
    const auto is_capturing = [&] {
      tm = client.status_of(client.current_roles().tm);
      return tm.capturing;
    };
    const auto has_tried = [&] { return is_capturing() || tm.reason != capture_is_starting; };
    while (!eventually(10s, client.stop(), has_tried) && !client.stop().stop_requested()) {
      options_.on_under_way();
      spdlog::info("waiting for capture to start; open transactions on the primary hold it up");
    }
    if (eventually(capture_grace, client.stop(), is_capturing)) return;
    throw failure(fmt::format("cannot capture the changes of {}", redacted(settings_.primary.url)),
                  tm.reason, "Remove the cause, and start again.");
  }

  /// So that the first `status` of a client who has connected says how each replica really is.
  static void await_first_reports(const role_client& client) {
    eventually(2s, client.stop(), [&] {
      const roles running = client.current_roles();
      return std::ranges::none_of(report_replicas(client, running, client.status_of(running.tm)),
                                  &replica_report::starting);
    });
  }

  void serve_admin_api(const role_client& client) {
    if (!is_loopback(settings_.listen.admin.host)) {
      spdlog::warn("the admin API listens beyond this machine, and its token travels unencrypted");
    }
    api_.emplace(client, settings_);
    admin_.serve(ensure_admin_token(folder_),
                 [this](const admin_request& request) { return api_->handle(request); });
  }

  const node_options& options_;
  std::stop_source stop_;
  config::settings settings_;
  std::shared_ptr<const listening_sockets> sockets_;
  admin_server admin_;
  data_folder folder_;
  saved_state state_;
  std::unique_ptr<engines::local_databases> local_;
  std::optional<buffer_server> buffer_;
  supervisor_actor controller_;
  std::optional<admin_api> api_;
};

}  // namespace

void run_node(const node_options& options, const std::stop_source& stop) {
  if (!options.configuration.local_databases && !options.local_engine.empty()) {
    throw usage_failure("--engine is for databases that hihooi makes itself",
                        "The configuration names a primary.", "Leave out --engine.");
  }
  node running{options, stop};
  try {
    running.run();
  } catch (const failure&) {
    // A stop interrupts whatever the start was waiting for.
    if (!stop.stop_requested()) throw;
  }
}

}  // namespace hihooi::actors
