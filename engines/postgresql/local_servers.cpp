#include <netinet/in.h>
#include <pwd.h>
#include <sys/socket.h>
#include <unistd.h>

#include <fmt/format.h>

#include <fstream>
#include <future>
#include <random>
#include <thread>

#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/postgresql.hpp"
#include "engines/postgresql/programs.hpp"

namespace hihooi::engines::postgresql {
namespace {

namespace fs = std::filesystem;

constexpr const char* system_user = "postgres";
constexpr const char* login = "postgres";
constexpr const char* database = "app";
constexpr std::chrono::seconds start_timeout{120};

void write_private_file(const fs::path& path, const std::string& text) {
  std::ofstream file(path);
  fs::permissions(path, fs::perms::owner_read | fs::perms::owner_write);
  if (!(file << text << std::flush)) throw failure(fmt::format("cannot write {}", path.string()));
}

/// PostgreSQL refuses to run as root.
void hand_to_system_user(const fs::path& path) {
  if (geteuid() != 0) return;
  const passwd* account = getpwnam(system_user);
  if (account == nullptr || chown(path.c_str(), account->pw_uid, account->pw_gid) != 0) {
    throw failure(fmt::format("cannot give {} to the system user {}", path.string(), system_user),
                  "PostgreSQL does not run as root.", "Run hihooi as another user.");
  }
}

std::string load_or_make_password(const fs::path& pgpass) {
  std::string line;
  if (std::getline(std::ifstream(pgpass), line)) return line.substr(line.rfind(':') + 1);
  std::random_device random;
  std::string password;
  while (password.size() < 32) password += fmt::format("{:08x}", random());
  write_private_file(pgpass, fmt::format("*:*:*:{}:{}\n", login, password));
  return password;
}

std::uint16_t free_port() {
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof address;
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const bool found = bind(probe, generic, size) == 0 && getsockname(probe, generic, &size) == 0;
  close(probe);
  if (!found) throw failure("cannot find a free port on 127.0.0.1");
  return ntohs(address.sin_port);
}

/// The system user may have no right to pass through the folders above `home`, such as /root, and
/// PostgreSQL insists on absolute paths. So programs get `home` as an open descriptor.
constexpr std::string_view home_as_seen = "/proc/self/fd/9";

child_options program_in(const fs::path& home, std::string_view name,
                         const std::vector<std::string>& arguments) {
  child_options options{
      .command = {"/bin/sh", "-c", R"(exec 9<. && cd / && exec "$@")", "sh", find_program(name)},
      .output = home / fmt::format("{}.log", name),
      .working_dir = home,
      .user = system_user,
      .stop_signal = SIGINT};
  options.command.insert(options.command.end(), arguments.begin(), arguments.end());
  return options;
}

void create_data_folder(const fs::path& home, const std::string& password) {
  if (fs::exists(home / "data")) return;
  fs::remove_all(home / "unfinished");
  fs::create_directories(home);
  write_private_file(home / "password", password);
  hand_to_system_user(home);
  hand_to_system_user(home / "password");
  run_program("initdb",
              program_in(home, "initdb",
                         {fmt::format("--pgdata={}/unfinished", home_as_seen),
                          fmt::format("--pwfile={}/password", home_as_seen), "--username", login,
                          "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C.UTF-8"}),
              {});
  fs::remove(home / "password");
  std::ofstream(home / "unfinished" / "postgresql.conf", std::ios::app)
      << "listen_addresses = '127.0.0.1'\nunix_socket_directories = ''\nwal_level = logical\n"
         "max_connections = 200\nmax_prepared_transactions = 20\n";
  fs::rename(home / "unfinished", home / "data");
}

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
    process_ = std::make_unique<child_process>(
        program_in(home_, "postgres",
                   {"-D", fmt::format("{}/data", home_as_seen), "-p", std::to_string(url_.port)}));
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

std::string server_name(std::size_t index) {
  return index == 0 ? "primary" : fmt::format("r{}", index);
}

std::string shell_quoted(const std::string& word) {
  std::string quoted = "'";
  for (const char letter : word) quoted += letter == '\'' ? R"('\'')" : std::string(1, letter);
  return quoted + "'";
}

class local_servers final : public local_databases {
 public:
  local_servers(const fs::path& folder, std::size_t replica_count) : pgpass_(folder / "pgpass") {
    fs::create_directories(folder);
    const std::string password = load_or_make_password(pgpass_);
    std::vector<std::future<void>> created;
    for (std::size_t i = 0; i <= replica_count; ++i) {
      created.push_back(
          std::async(std::launch::async, create_data_folder, folder / server_name(i), password));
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
    return fmt::format("PGPASSFILE={} psql -h {} -p {} -U {} {}", shell_quoted(pgpass_),
                       listener.host, listener.port, login, database);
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
