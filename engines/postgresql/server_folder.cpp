#include "engines/postgresql/server_folder.hpp"

#include <pwd.h>
#include <unistd.h>

#include <fmt/format.h>

#include <fstream>

#include "config/failure.hpp"
#include "config/private_file.hpp"
#include "engines/postgresql/programs.hpp"

namespace hihooi::engines::postgresql {
namespace {

namespace fs = std::filesystem;

constexpr const char* system_user = "postgres";

/// PostgreSQL refuses to run as root.
void hand_to_system_user(const fs::path& path) {
  if (geteuid() != 0) return;
  const passwd* account = getpwnam(system_user);
  if (account == nullptr || chown(path.c_str(), account->pw_uid, account->pw_gid) != 0) {
    throw failure(fmt::format("cannot give {} to the system user {}", path.string(), system_user),
                  "PostgreSQL does not run as root.", "Run hihooi as another user.");
  }
}

/// The system user may have no right to pass through the folders above `home`, such as /root, and
/// PostgreSQL insists on absolute paths. So programs get `home` as an open descriptor.
constexpr std::string_view home_as_seen = "/proc/self/fd/9";

child_options program_in(const fs::path& home, std::string_view name, int major_version,
                         const std::vector<std::string>& arguments) {
  child_options options{.command = {"/bin/sh", "-c", R"(exec 9<. && cd / && exec "$@")", "sh",
                                    find_program(name, major_version)},
                        .output = home / fmt::format("{}.log", name),
                        .working_dir = home,
                        .user = system_user,
                        .stop_signal = SIGINT};
  options.command.insert(options.command.end(), arguments.begin(), arguments.end());
  return options;
}

}  // namespace

void create_data_folder(const fs::path& home, const server_recipe& recipe,
                        const std::stop_token& stop) {
  if (fs::exists(home / "data")) return;
  fs::remove_all(home / "unfinished");
  fs::create_directories(home);
  config::write_private_file(home / "password", recipe.password);
  hand_to_system_user(home);
  hand_to_system_user(home / "password");
  run_program(
      "initdb",
      program_in(home, "initdb", recipe.major_version,
                 {fmt::format("--pgdata={}/unfinished", home_as_seen),
                  fmt::format("--pwfile={}/password", home_as_seen), "--username", recipe.login,
                  "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C.UTF-8"}),
      stop);
  fs::remove(home / "password");
  std::ofstream(home / "unfinished" / "postgresql.conf", std::ios::app)
      << "listen_addresses = '127.0.0.1'\nunix_socket_directories = ''\nwal_level = logical\n"
         "max_connections = 200\nmax_prepared_transactions = 20\n"
      << recipe.settings;
  fs::rename(home / "unfinished", home / "data");
}

int version_in(const fs::path& home) {
  int major_version = 0;
  std::ifstream(home / "data" / "PG_VERSION") >> major_version;
  return major_version;
}

child_options server_in(const fs::path& home, std::uint16_t port) {
  // A client's errors go to that client, and would quote its statements and values in the log.
  return program_in(
      home, "postgres", version_in(home),
      {"-D", fmt::format("{}/data", home_as_seen), "-p", std::to_string(port),
       "--log_min_messages=log", "--log_min_error_statement=panic", "--log_error_verbosity=terse"});
}

}  // namespace hihooi::engines::postgresql
