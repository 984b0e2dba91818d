#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <stop_token>
#include <string>
#include <string_view>

#include "engines/child_process.hpp"
#include "engines/local_databases.hpp"

// What engines share for the servers that hihooi runs itself, on loopback.
namespace hihooi::engines {

/// Runs a program to its end. Throws failure with the end of its output unless it succeeds, and
/// `unreachable` on a stop request.
void run_program(std::string_view name, const child_options& options, const std::stop_token& stop);

/// The last few lines of a log file.
std::string tail_of(const std::filesystem::path& log);

/// It is below those that Linux gives to clients, so none takes it while its server restarts. Calls
/// go round that range, so that a port is not given again before its server has bound it.
std::uint16_t free_port();

std::string random_password();

/// The password in a file of libpq's format, which it creates if it is missing.
std::string load_or_make_password(const std::filesystem::path& pgpass, std::string_view login);

std::string psql_command(const std::filesystem::path& pgpass, const config::address& listener,
                         const config::database_url& primary);

/// The primary's for 0, and then the replicas'.
std::string server_name(std::size_t index);

/// The port, user, password and database of the server in `home`.
void save_address(const std::filesystem::path& home, const config::database_url& url);
config::database_url load_address(const std::filesystem::path& home);

struct server_plan {
  std::filesystem::path home;
  config::database_url url;
  std::function<child_options()> options;
  std::function<void(const std::stop_token&)> connect;  ///< Throws `unreachable` until it answers.
};

/// Starts the server, and again whenever it ends.
std::unique_ptr<local_database> keep_running(server_plan plan);

}  // namespace hihooi::engines
