#include <unistd.h>

#include <fmt/format.h>

#include <future>
#include <set>

#include "config/private_file.hpp"
#include "engines/local_server.hpp"
#include "engines/mariadb/mariadb.hpp"
#include "engines/mariadb/requirements.hpp"
#include "engines/mariadb/sql_text.hpp"

// A server's `home` holds its settings, its data folder and its logs.
namespace hihooi::engines::mariadb {
namespace {

namespace fs = std::filesystem;
using config::database_url;

constexpr const char* login = "admin";
constexpr const char* database = "app";

constexpr const char* server_settings = R"([mariadbd]
bind_address = 127.0.0.1
skip_name_resolve
socket = socket
pid_file = pid
# A server that starts deletes the temporary tables that it finds, so each has its own folder.
tmpdir = .
secure_file_priv = /dev/null
character_set_server = utf8mb4
max_connections = 300
innodb_log_file_size = 32M
server_id = 1
log_bin = binlog
binlog_format = ROW
binlog_row_metadata = FULL
binlog_expire_logs_seconds = 604800
sync_binlog = 1
log_bin_trust_function_creators = ON
)";

std::string find_program(std::string_view name) {
  for (const fs::path folder : {"/usr/sbin", "/usr/bin", "/usr/local/sbin", "/usr/local/bin"}) {
    if (access((folder / name).c_str(), X_OK) == 0) return folder / name;
  }
  throw failure(fmt::format("cannot find MariaDB's program {}", name), {},
                "Install it: apt-get install mariadb-server");
}

child_options program_in(const fs::path& home, std::string_view name,
                         std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), {find_program(name), "--defaults-file=my.cnf"});
  if (geteuid() == 0) arguments.emplace_back("--user=root");
  return {.command = std::move(arguments),
          .output = home / fmt::format("{}.log", name),
          .working_dir = home};
}

/// Does nothing if `home` has a whole one.
void create_data_folder(const fs::path& home, const database_url& url,
                        const std::vector<std::string>& settings, const std::stop_token& stop) {
  if (fs::exists(home / "data")) return;
  fs::remove_all(home / "unfinished");
  fs::create_directories(home);
  fs::permissions(home, fs::perms::owner_all);
  config::write_private_file(home / "my.cnf",
                             fmt::format("{}{}\n", server_settings, fmt::join(settings, "\n")));
  config::write_private_file(
      home / "setup.sql",
      fmt::format("FLUSH PRIVILEGES;\nSET sql_mode = NO_BACKSLASH_ESCAPES;\n"
                  "CREATE DATABASE {};\n"
                  "GRANT ALL ON *.* TO {}@'%' IDENTIFIED BY {} WITH GRANT OPTION;\n",
                  quote_name(url.database), quote_name(url.user), quote_text(url.password)));
  run_program("mariadb-install-db",
              program_in(home, "mariadb-install-db",
                         {"--datadir=./unfinished", "--skip-test-db", "--skip-name-resolve",
                          "--extra-file=setup.sql"}),
              stop);
  fs::remove(home / "setup.sql");
  fs::rename(home / "unfinished", home / "data");
}

std::unique_ptr<local_database> keep_server(const fs::path& home, const database_url& url) {
  const child_options options =
      program_in(home, "mariadbd", {"--datadir=./data", fmt::format("--port={}", url.port)});
  return keep_running(
      {.home = home,
       .url = url,
       .options = [options] { return child_options{options}; },
       .connect =
           [url](const std::stop_token& stop) { const connection probe{url, false, stop}; }});
}

class local_servers final : public local_databases {
 public:
  local_servers(const fs::path& folder, std::size_t replica_count) : pgpass_(folder / "pgpass") {
    fs::create_directories(folder);
    const database_url url{"mysql",     login, load_or_make_password(pgpass_, login),
                           "127.0.0.1", 0,     database};
    std::vector<std::future<void>> created;
    for (std::size_t i = 0; i <= replica_count; ++i) {
      created.push_back(std::async(std::launch::async, [&, i] {
        create_data_folder(folder / server_name(i), url, {}, {});
      }));
    }
    std::set<std::uint16_t> ports;
    for (std::size_t i = 0; i <= replica_count; ++i) {
      created[i].get();
      database_url own = url;
      while (own.port == 0 || !ports.insert(own.port).second) own.port = free_port();
      servers_.push_back(keep_server(folder / server_name(i), own));
    }
    for (const auto& server : servers_) server->await_ready({});
  }

  database_url primary_url() const override { return servers_.front()->url(); }

  std::vector<config::replica_settings> replicas() const override {
    std::vector<config::replica_settings> found;
    for (std::size_t i = 1; i < servers_.size(); ++i)
      found.push_back({server_name(i), servers_[i]->url()});
    return found;
  }

  std::string connect_command(const config::address& listener) const override {
    return psql_command(pgpass_, listener, primary_url());
  }

 private:
  fs::path pgpass_;
  std::vector<std::unique_ptr<local_database>> servers_;
};

}  // namespace

std::unique_ptr<local_databases> start_local_databases(const fs::path& folder,
                                                       std::size_t replica_count) {
  return std::make_unique<local_servers>(fs::absolute(folder), replica_count);
}

void create_local_database(const database_url& primary, const fs::path& folder,
                           const std::stop_token& stop) {
  own_connection source{primary, stop};
  // Seeding never alters a replica's own login, so it must match the primary's from the start.
  const database_url url{
      .user = primary.user,
      .password = primary.password.empty() ? random_password() : primary.password,
      .port = free_port(),
      .database = primary.database};
  create_data_folder(folder, url, decisive_settings(source), stop);
  save_address(folder, url);
}

std::unique_ptr<local_database> open_local_database(const fs::path& folder) {
  database_url url = load_address(folder);
  url.scheme = "mysql";
  return keep_server(folder, url);
}

}  // namespace hihooi::engines::mariadb
