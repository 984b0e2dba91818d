#include "actors/node/node.hpp"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <caf/all.hpp>

#include "actors/controller/monitoring/health.hpp"
#include "actors/controller/own_databases.hpp"
#include "actors/controller/record/record_merge.hpp"
#include "actors/controller/startup_checks.hpp"
#include "actors/controller/waiting.hpp"
#include "actors/diversity/twin_pair.hpp"
#include "actors/node/beacon.hpp"
#include "actors/node/buffer_server.hpp"
#include "actors/node/node_calls.hpp"
#include "actors/node/node_client.hpp"
#include "actors/node/supervisor.hpp"
#include "actors/system_config.hpp"
#include "config/engine_traits.hpp"
#include "engines/engine.hpp"

namespace hihooi::actors {
namespace {

using namespace std::chrono_literals;

/// After a crash, the primary takes a moment to notice that our predecessor is gone.
constexpr auto capture_grace = 3s;

/// It is never destroyed. That would wait until the last handle of every detached actor is gone,
/// and ended actors that hold each other's handles can put that off for ever.
caf::actor_system& make_lasting_system(bool has_peers) {
  static auto* const system = new caf::actor_system{*new system_config{has_peers}};
  return *system;
}

std::unique_ptr<network> open_network(const node_options& options) {
  if (!options.has_peers) return nullptr;
  const config::settings& settings = options.configuration.values;
  return std::make_unique<network>(
      network_options{options.name, settings.listen.cluster, settings.cluster.certificates});
}

/// One start of hihooi. Members are in the order of their making, and end in reverse.
class node {
 public:
  node(const node_options& options, std::stop_source stop)
      : options_(options),
        stop_(std::move(stop)),
        settings_(options.configuration.values),
        certificates_(options.configuration, options),
        sockets_(offers(role::session) ? std::make_shared<listening_sockets>(settings_.listen)
                                       : nullptr),
        admin_(settings_.listen.admin),
        network_(open_network(options)),
        folder_(settings_.data_dir),
        state_(load_state(folder_.path())),
        added_(folder_.path(), stop_.get_token()) {}

  ~node() {
    stop_.request_stop();
    beacon_.reset();
    admin_.stop();
    if (!supervisor_) return;
    caf::actor_system& system = supervisor_.home_system();
    caf::anon_send_exit(supervisor_, caf::exit_reason::user_shutdown);
    caf::scoped_actor {
      system
    } -> wait_for(supervisor_);
    network_.reset();
    system.await_all_actors_done();
    // A timer holds its actor, and with it such things as the listener's socket file.
    system.clock().cancel_all();
  }

  node(const node&) = delete;
  node& operator=(const node&) = delete;

  // A node of a cluster waits for whatever is missing. A process that runs alone refuses to start.
  void run() {
    if (options_.configuration.local_databases && offers(role::controller)) start_local_databases();
    const bool awaits_capture =
        !options_.has_peers && check_databases(merged_record(state_.record, settings_), settings_,
                                               state_, stop_.get_token());
    const node_client client = start_supervisor();
    if (awaits_capture) await_capture(client);

    folder_.keep();
    options_.on_under_way();
    serve_admin_api(client);
    if (awaits_capture) await_first_reports(client);
    admit_clients(supervisor_);
    options_.on_ready(settings_, local_ ? local_->connect_command(settings_.listen.sql) : "");
    while (options_.await_reload()) {
      try {
        reloader_->reload();
      } catch (const std::exception&) {
        continue;  // It has logged why.
      }
    }
  }

 private:
  bool offers(role kind) const { return options_.roles.contains(kind); }

  void start_local_databases() {
    const std::string& asked = options_.local_engine;
    std::string engine = state_.local.engine;
    if (engine.empty()) engine = asked.empty() ? config::known_engines().at(0).scheme : asked;
    if (!asked.empty() && asked != engine) {
      throw usage_failure(
          fmt::format("the databases in {} are {}, not {}", folder_.path().native(), engine, asked),
          {}, "Leave out --engine, or start in another folder.");
    }
    local_ = start_own_databases(engine, folder_.path(), settings_);
    const config::database_url& url = settings_.primary.url;
    if (options_.has_peers && names_a_file(url)) {
      settings_.primary.node = options_.name;
      for (config::replica_settings& replica : settings_.replicas) replica.node = options_.name;
    }
    state_.local = {engine, url.user, url.password, names_a_file(url) ? "" : url.database};
  }

  node_client start_supervisor() {
    std::vector<std::string> buffer_servers = settings_.buffer.servers;
    if (buffer_servers.empty() && offers(role::archiver)) {
      buffer_servers = {buffer_.emplace(folder_, settings_.buffer).address()};
    }
    supervisor_ = spawn_supervisor(
        make_lasting_system(options_.has_peers),
        {options_.name, options_.roles, settings_, state_, buffer_servers, sockets_, &added_,
         network_.get(), options_.join, stop_, certificates_.listener});
    return {supervisor_, stop_.get_token()};
  }

  void await_capture(const node_client& client) {
    const std::stop_token stop = stop_.get_token();
    tm_status tm;
    const auto is_capturing = [&] {
      tm = client.status_of_tm();
      return tm.capturing;
    };
    const auto has_tried = [&] { return is_capturing() || tm.reason != capture_is_starting; };
    while (!eventually(10s, stop, has_tried) && !stop.stop_requested()) {
      options_.on_under_way();
      spdlog::info("waiting for capture to start; open transactions on the primary hold it up");
    }
    if (eventually(capture_grace, stop, is_capturing)) return;
    throw failure(fmt::format("cannot capture the changes of {}",
                              redacted(client.look().own().record.primary.settings.url)),
                  tm.reason, "Remove the cause, and start again.");
  }

  /// So that the first `status` of a client who has connected says how each replica really is.
  void await_first_reports(const node_client& client) const {
    const cluster_record record = client.look().own().record;
    const auto is_untried = [&](const replica_status& status) {
      const member* replica = record.find(status.name);
      return status.reason == replica_is_connecting && replica != nullptr &&
             replica->standing == member_standing::active && !replica->is_seeding;
    };
    eventually(2s, stop_.get_token(),
               [&] { return std::ranges::none_of(client.status_of_tm().replicas, is_untried); });
  }

  void serve_admin_api(const node_client& client) {
    if (!is_loopback(settings_.listen.admin.host)) {
      spdlog::warn("the admin API listens beyond this machine, and its token travels unencrypted");
    }
    const std::string token = ensure_admin_token(folder_);
    const std::filesystem::path& file = options_.configuration.file;
    reloader_.emplace(options_, settings_, certificates_, client, stop_.get_token());
    beacon_.emplace(file.empty() ? config::usual_file : file, folder_.path(),
                    settings_.listen.admin);
    admin_.serve(token, [this, client](const admin_request& request) {
      if (is_health_call(request))
        return answer_health_call(request, supervisor_, stop_.get_token());
      if (auto reply = answer_node_call(request, client, *reloader_, stop_)) return *reply;
      return client.call_controller(request);
    });
  }

  const node_options& options_;
  std::stop_source stop_;
  config::settings settings_;  ///< As at the start, and so are the certificates.
  certificate_set certificates_;
  std::shared_ptr<const listening_sockets> sockets_;
  admin_server admin_;
  std::unique_ptr<network> network_;
  data_folder folder_;
  saved_state state_;
  engines::added_databases added_;
  std::unique_ptr<engines::local_databases> local_;
  std::optional<buffer_server> buffer_;
  caf::actor supervisor_;
  std::optional<reloader> reloader_;
  std::optional<beacon> beacon_;
};

void check_options(const node_options& options) {
  const config::settings& settings = options.configuration.values;
  const bool is_local = options.configuration.local_databases;
  const bool uses_etcd = !settings.cluster.etcd.empty();
  if (!is_local && !options.local_engine.empty()) {
    throw usage_failure("--engine is for databases that hihooi makes itself",
                        "The configuration names a primary.", "Leave out --engine.");
  }
  if (options.has_peers && config::diversity_of(settings.primary.url)) {
    throw usage_failure("[diversity] needs all roles in one process",
                        "Only there can every commit be ordered with the twin's snapshots.",
                        "Start without --name, --role and --join, or remove that section.");
  }
  if (uses_etcd && !options.has_peers) {
    throw usage_failure("this configuration is a cluster's, since it names etcd", {},
                        "Say which node this is, with --name.");
  }
  if (!uses_etcd && !options.join.empty() && options.roles == all_roles()) {
    throw usage_failure("a node that joins with every role needs etcd",
                        "Without it, a cluster has one TM and one controller.",
                        "Set etcd under [cluster], or give --role, such as session,extractor.");
  }
  if (!uses_etcd || !options.roles.contains(role::controller)) return;
  if (is_local) {
    throw usage_failure("a cluster with etcd cannot make its own databases", {},
                        "Add a section [primary] with its url.");
  }
  if (names_a_file(settings.primary.url) && settings.primary.node.empty()) {
    throw usage_failure("the configuration does not say which node has the primary's file", {},
                        "Set node under [primary].");
  }
}

}  // namespace

void run_node(const node_options& options, const std::stop_source& stop) {
  check_options(options);
  const std::shared_ptr<twin_pair> pair = twin_pair::start(options.configuration.values);
  node running{options, stop};
  try {
    running.run();
  } catch (const failure&) {
    // A stop interrupts whatever the start was waiting for.
    if (!stop.stop_requested()) throw;
  }
}

}  // namespace hihooi::actors
