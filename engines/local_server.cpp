#include "engines/local_server.hpp"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <fmt/format.h>

#include <atomic>
#include <deque>
#include <fstream>
#include <random>
#include <thread>

#include "config/private_file.hpp"
#include "config/values.hpp"
#include "engines/child_output.hpp"
#include "engines/engine.hpp"

namespace hihooi::engines {
namespace {

namespace fs = std::filesystem;

/// It holds the format, port, user, password and database, each ended by a NUL.
constexpr const char* address_file = "address";
constexpr std::string_view address_format = "1";

bool is_free(std::uint16_t port) {
  const sockaddr_in address{
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  const int probe = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const bool bound = bind(probe, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
  close(probe);
  return bound;
}

std::string shell_quoted(const std::string& word) {
  std::string quoted = "'";
  for (const char letter : word) quoted += letter == '\'' ? R"('\'')" : std::string(1, letter);
  return quoted + "'";
}

}  // namespace

void run_program(std::string_view name, const child_options& options, const std::stop_token& stop) {
  child_process child(options);
  while (!child.poll()) {
    if (stop.stop_requested()) throw unreachable(fmt::format("{} was told to stop", name));
    std::this_thread::sleep_for(std::chrono::milliseconds{5});
  }
  if (child.wait() != 0) throw failure(fmt::format("{} failed", name), tail_of(options.output));
}

std::string tail_of(const fs::path& log) {
  constexpr std::size_t line_count = 4;
  std::ifstream file(log);
  std::deque<std::string> lines;
  output_filter filter;
  for (std::string line; std::getline(file, line);) {
    if (std::optional<std::string> shown = filter.pass(line)) lines.push_back(std::move(*shown));
    if (lines.size() > line_count) lines.pop_front();
  }
  return fmt::format("{}", fmt::join(lines, "\n"));
}

std::uint16_t free_port() {
  constexpr std::uint64_t first = 30'000;
  constexpr std::uint64_t count = 2'768;
  static std::atomic<std::uint64_t> turn{std::random_device{}()};
  for (std::uint64_t attempt = 0; attempt < count; ++attempt) {
    const auto port = static_cast<std::uint16_t>(first + turn++ % count);
    if (is_free(port)) return port;
  }
  throw failure("cannot find a free port on 127.0.0.1");
}

std::string random_password() {
  std::random_device random;
  std::string password;
  while (password.size() < 32) password += fmt::format("{:08x}", random());
  return password;
}

std::string load_or_make_password(const fs::path& pgpass, std::string_view login) {
  std::string line;
  if (std::getline(std::ifstream(pgpass), line)) return line.substr(line.rfind(':') + 1);
  std::string password = random_password();
  config::write_private_file(pgpass, fmt::format("*:*:*:{}:{}\n", login, password));
  return password;
}

std::string psql_command(const fs::path& pgpass, const config::address& listener,
                         const config::database_url& primary) {
  return fmt::format("PGPASSFILE={} psql -h {} -p {} -U {} {}", shell_quoted(pgpass), listener.host,
                     listener.port, primary.user, primary.database);
}

std::string server_name(std::size_t index) {
  return index == 0 ? "primary" : fmt::format("r{}", index);
}

void save_address(const fs::path& home, const config::database_url& url) {
  config::write_private_file(home / address_file,
                             fmt::format("{1}{0}{2}{0}{3}{0}{4}{0}{5}{0}", '\0', address_format,
                                         url.port, url.user, url.password, url.database));
}

config::database_url load_address(const fs::path& home) {
  std::ifstream file{home / address_file};
  std::vector<std::string> fields;
  for (std::string field; std::getline(file, field, '\0');) fields.push_back(field);
  if (fields.size() != 5 || fields[0] != address_format || !config::parse_port(fields[1])) {
    throw failure(fmt::format("cannot read {}", (home / address_file).native()),
                  "It is missing or damaged, or a newer hihooi wrote it.");
  }
  return {.user = fields[2],
          .password = fields[3],
          .host = "127.0.0.1",
          .port = *config::parse_port(fields[1]),
          .database = fields[4]};
}

}  // namespace hihooi::engines
