#include <fmt/format.h>
#include <unistd.h>

#include <caf/send.hpp>
#include <map>
#include <mutex>

#include "actors/agent/agent.hpp"
#include "actors/agent/remote_connections.hpp"
#include "actors/agent/tunnel.hpp"
#include "engines/wire/server.hpp"

namespace hihooi::actors {

class agent_directory::agents {
 public:
  explicit agents(caf::actor_system& system) : system_(system) {}

  caf::actor_system& system() const { return system_; }

  void set(const std::string& node, caf::actor agent) {
    const std::scoped_lock lock{mutex_};
    if (agent) {
      by_node_[node] = std::move(agent);
    } else {
      by_node_.erase(node);
    }
  }

  /// Null if there is no link.
  caf::actor find(const std::string& node) const {
    const std::scoped_lock lock{mutex_};
    const auto found = by_node_.find(node);
    return found != by_node_.end() ? found->second : caf::actor{};
  }

 private:
  caf::actor_system& system_;
  mutable std::mutex mutex_;
  std::map<std::string, caf::actor> by_node_;
};

namespace {

struct remote_file {
  std::shared_ptr<const agent_directory::agents> agents;
  std::string node;
  config::database_url url;
  std::string primary_scheme;
  std::vector<std::string> tables;

  std::unique_ptr<call_line> open(database_part part, const std::stop_token& stop) const {
    auto line = std::make_unique<call_line>(
        agents->system(), agents->find(node),
        fmt::format("node \"{}\", which has the file {}", node, url.database), stop);
    line->open({url, part, primary_scheme, tables});
    return line;
  }
};

class remote_server : public engines::wire_server {
 public:
  remote_server(remote_file file, bool read_only) : file_(std::move(file)), read_only_(read_only) {}

  void serve(int socket) override {
    const caf::actor agent = file_.agents->find(file_.node);
    if (!agent) {
      close(socket);
      return;
    }
    caf::actor_system& system = file_.agents->system();
    const caf::actor tunnel =
        spawn_session_end(system, agent, {file_.url, read_only_, file_.primary_scheme}, socket);
    set_tunnel(tunnel);
    caf::scoped_actor {
      system
    } -> wait_for(tunnel);
    set_tunnel(nullptr);
  }

  void cancel() override {
    const std::scoped_lock lock{mutex_};
    if (tunnel_) caf::anon_send(tunnel_, tunnel_cancel{});
  }

 private:
  void set_tunnel(caf::actor tunnel) {
    const std::scoped_lock lock{mutex_};
    tunnel_ = std::move(tunnel);
  }

  remote_file file_;
  bool read_only_;
  std::mutex mutex_;
  caf::actor tunnel_;
};

class remote_access : public wire::served_access {
 public:
  explicit remote_access(remote_file file) : file_(std::move(file)) {}

  std::shared_ptr<engines::wire_server> make_wire_server(bool read_only) const override {
    return std::make_shared<remote_server>(file_, read_only);
  }

 private:
  remote_file file_;
};

class remote_engine : public engines::engine {
 public:
  explicit remote_engine(remote_file file) : file_(std::move(file)) {}

  std::unique_ptr<engines::primary> open_primary(std::stop_token stop) const override {
    return remote_primary(file_.open(database_part::primary, stop));
  }

  std::unique_ptr<engines::snapshot> open_primary_snapshot(std::stop_token stop) const override {
    return remote_snapshot(file_.open(database_part::primary_snapshot, stop));
  }

  std::unique_ptr<engines::replica> open_replica(std::stop_token stop) const override {
    return remote_replica(file_.open(database_part::replica, stop));
  }

  std::unique_ptr<engines::snapshot> open_replica_snapshot(std::stop_token stop) const override {
    return remote_snapshot(file_.open(database_part::replica_snapshot, stop));
  }

  std::unique_ptr<engines::succession> open_succession(std::stop_token stop) const override {
    return remote_succession(file_.open(database_part::succession, stop));
  }

  std::unique_ptr<engines::change_stream> open_capture(const engines::resume_point& /*archived*/,
                                                       std::stop_token /*stop*/) const override {
    throw needs_own_node("TM");
  }

  std::unique_ptr<engines::applier> open_applier(std::stop_token /*stop*/) const override {
    throw needs_own_node("extractor");
  }

  std::shared_ptr<const engines::client_access> clients() const override {
    return std::make_shared<remote_access>(file_);
  }

 private:
  remote_file file_;
};

}  // namespace

agent_directory::agent_directory(caf::actor_system& system, std::string own_node)
    : own_node_(std::move(own_node)), agents_(std::make_shared<agents>(system)) {}

void agent_directory::set_agent(const std::string& node, caf::actor agent) {
  agents_->set(node, std::move(agent));
}

bool agent_directory::is_elsewhere(const config::replica_settings& database) const {
  return config::names_a_file(database.url) && !database.node.empty() && database.node != own_node_;
}

std::shared_ptr<const engines::engine> agent_directory::reach_replica(
    const config::replica_settings& database, const std::string& primary_scheme) const {
  if (!is_elsewhere(database)) return engine_directory::reach_replica(database, primary_scheme);
  return std::make_shared<remote_engine>(
      remote_file{agents_, database.node, database.url, primary_scheme, database.tables});
}

std::unique_ptr<engines::snapshot> agent_directory::open_portable_snapshot(
    const config::replica_settings& primary, std::stop_token stop) const {
  if (!is_elsewhere(primary)) return engine_directory::open_portable_snapshot(primary, stop);
  const remote_file file{agents_, primary.node, primary.url, primary.url.scheme};
  return remote_snapshot(file.open(database_part::portable_snapshot, stop));
}

std::unique_ptr<engines::portable::caretaker> agent_directory::open_caretaker(
    const config::replica_settings& replica, std::stop_token stop) const {
  if (!is_elsewhere(replica)) return engine_directory::open_caretaker(replica, stop);
  const remote_file file{agents_, replica.node, replica.url, replica.url.scheme};
  return remote_caretaker(file.open(database_part::caretaker, stop));
}

}  // namespace hihooi::actors
