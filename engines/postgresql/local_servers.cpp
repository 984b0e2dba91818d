#include <fmt/format.h>

#include <future>
#include <thread>

#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/postgresql.hpp"
#include "engines/postgresql/programs.hpp"
#include "engines/postgresql/server_folder.hpp"

namespace hihooi::engines::postgresql {
namespace {

namespace fs = std::filesystem;

constexpr const char* login = "postgres";
constexpr const char* database = "app";
constexpr std::chrono::seconds start_timeout{120};

class local_server {
 public:
  local_server(fs::path home, const std::string& password)
      : home_(std::move(home)), url_{"postgresql", login, password, "127.0.0.1", 0, database} {
    url_.options["sslmode"] = "disable";
    launch();
  }

  const config::database_url& url() const { return url_; }

  /// A launch fails if another process has taken the port, or while the server of a killed hihooi
  /// is still shutting down. Both pass.
  void wait_until_ready() {
    constexpr int max_launches = 40;
    const auto deadline = std::chrono::steady_clock::now() + start_timeout;
    for (int launches = 1; !create_database();) {
      if (launches == max_launches || std::chrono::steady_clock::now() > deadline) {
        throw failure(fmt::format("the PostgreSQL server in {} does not start", home_.string()),
                      tail_of(home_ / "postgres.log"));
      }
      const bool ended = process_->poll().has_value();
      std::this_thread::sleep_for(std::chrono::milliseconds{ended ? 250 : 20});
      if (ended) {
        launch();
        ++launches;
      }
    }
  }

 private:
  void launch() {
    url_.port = free_port();
    process_ = std::make_unique<child_process>(server_in(home_, url_.port));
  }

  /// False if the server does not answer yet.
  bool create_database() const {
    config::database_url maintenance = url_;
    maintenance.database = "postgres";
    try {
      connection server(maintenance, "setup", {});
      if (server.run("SELECT FROM pg_database WHERE datname = $1", {database}).rows() == 0) {
        server.run(fmt::format("CREATE DATABASE {}", database));
      }
      return true;
    } catch (const unreachable&) {
      return false;
    }
  }

  fs::path home_;
  config::database_url url_;
  std::unique_ptr<child_process> process_;
};

class local_servers final : public local_databases {
 public:
  local_servers(const fs::path& folder, std::size_t replica_count) : pgpass_(folder / "pgpass") {
    fs::create_directories(folder);
    const std::string password = load_or_make_password(pgpass_, login);
    std::vector<std::future<void>> created;
    for (std::size_t i = 0; i <= replica_count; ++i) {
      created.push_back(std::async(std::launch::async, create_data_folder, folder / server_name(i),
                                   server_recipe{.login = login, .password = password},
                                   std::stop_token{}));
    }
    for (std::size_t i = 0; i <= replica_count; ++i) {
      created[i].get();
      servers_.emplace_back(folder / server_name(i), password);
    }
    for (local_server& server : servers_) server.wait_until_ready();
  }

  config::database_url primary_url() const override { return servers_.front().url(); }

  std::vector<config::replica_settings> replicas() const override {
    std::vector<config::replica_settings> found;
    for (std::size_t i = 1; i < servers_.size(); ++i) {
      found.push_back({server_name(i), servers_[i].url()});
    }
    return found;
  }

  std::string connect_command(const config::address& listener) const override {
    return psql_command(pgpass_, listener, primary_url());
  }

 private:
  fs::path pgpass_;
  std::vector<local_server> servers_;
};

}  // namespace

std::unique_ptr<local_databases> start_local_databases(const fs::path& folder,
                                                       std::size_t replica_count) {
  return std::make_unique<local_servers>(fs::absolute(folder), replica_count);
}

}  // namespace hihooi::engines::postgresql
