#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <condition_variable>
#include <fstream>
#include <thread>

#include "config/values.hpp"
#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/postgresql.hpp"
#include "engines/postgresql/programs.hpp"
#include "engines/postgresql/seed_facts.hpp"
#include "engines/postgresql/server_folder.hpp"

namespace hihooi::engines::postgresql {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

constexpr auto start_timeout = 120s;

/// It holds the format, port, user, password and database, each ended by a NUL.
constexpr const char* address_file = "address";
constexpr std::string_view address_format = "1";

// What a successor needs of the primary's settings: its limits, and the defaults that change
// what statements do. Our own connection overrides some of those, so they come from the files.
constexpr const char* settings_query = R"(
  SELECT string_agg(format(E'%s = \'%s\'\n', name, regexp_replace(setting, '([''\\])', '\1\1', 'g')),
                    '' ORDER BY seqno)
  FROM (SELECT 0, name, setting FROM pg_settings
        WHERE name IN ('max_connections', 'max_prepared_transactions', 'max_locks_per_transaction',
                       'max_replication_slots', 'max_wal_senders', 'max_worker_processes')
        UNION ALL
        SELECT f.seqno, s.name, f.setting
        FROM pg_file_settings f JOIN pg_settings s ON lower(s.name) = lower(f.name)
        WHERE f.error IS NULL AND s.name !~ 'tablespace|read_only'
          AND s.category ~ 'Statement Behavior|Locale and Formatting|Compatibility'
  ) _(seqno, name, setting))";

config::database_url on_loopback(std::uint16_t port, std::string user, std::string password,
                                 std::string database) {
  return {.scheme = "postgresql",
          .user = std::move(user),
          .password = std::move(password),
          .host = "127.0.0.1",
          .port = port,
          .database = std::move(database),
          .options = {{"sslmode", "disable"}}};
}

void save_address(const fs::path& home, const config::database_url& url) {
  write_private_file(home / address_file,
                     fmt::format("{1}{0}{2}{0}{3}{0}{4}{0}{5}{0}", '\0', address_format, url.port,
                                 url.user, url.password, url.database));
}

config::database_url load_address(const fs::path& home) {
  std::ifstream file{home / address_file};
  std::vector<std::string> fields;
  for (std::string field; std::getline(file, field, '\0');) fields.push_back(field);
  if (fields.size() != 5 || fields[0] != address_format || !config::parse_port(fields[1])) {
    throw failure(fmt::format("cannot read {}", (home / address_file).native()),
                  "It is missing or damaged, or a newer hihooi wrote it.");
  }
  return on_loopback(*config::parse_port(fields[1]), fields[2], fields[3], fields[4]);
}

bool pause_unless_stopped(std::chrono::milliseconds time, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock{mutex};
  std::condition_variable_any{}.wait_for(lock, stop, time, [] { return false; });
  return !stop.stop_requested();
}

/// The server ends with the thread that starts it, so it has one of its own.
class added_server final : public local_database {
 public:
  added_server(fs::path home, config::database_url url)
      : home_(std::move(home)),
        url_(std::move(url)),
        keeper_([this](const std::stop_token& stop) { keep_running(stop); }) {}

  config::database_url url() const override { return url_; }

  void await_ready(const std::stop_token& stop) const override {
    const auto deadline = std::chrono::steady_clock::now() + start_timeout;
    while (!answers(stop)) {
      if (launches_ > most_launches_awaited || std::chrono::steady_clock::now() > deadline ||
          !pause_unless_stopped(50ms, stop)) {
        throw failure(fmt::format("the PostgreSQL server in {} does not start", home_.native()),
                      tail_of(home_ / "postgres.log"));
      }
    }
  }

 private:
  /// A launch fails while the server of a killed hihooi is still shutting down.
  static constexpr int most_launches_awaited = 20;

  bool answers(const std::stop_token& stop) const {
    try {
      const connection probe{url_, "setup", stop};
      return true;
    } catch (const unreachable&) {
      return false;
    }
  }

  void keep_running(const std::stop_token& stop) {
    do {
      ++launches_;
      try {
        child_process server{server_in(home_, url_.port)};
        while (pause_unless_stopped(500ms, stop) && !server.poll()) continue;
      } catch (const failure& error) {
        spdlog::warn("the server in {} does not start: {}", home_.native(), error.one_line());
      }
    } while (pause_unless_stopped(launches_ > most_launches_awaited ? 10s : 0s, stop));
  }

  fs::path home_;
  config::database_url url_;
  std::atomic<int> launches_ = 0;
  std::jthread keeper_;
};

}  // namespace

void create_local_database(const config::database_url& primary, const fs::path& folder,
                           const std::stop_token& stop) {
  connection source{primary, "setup", stop};
  const result names = source.run("SELECT session_user, current_database()");
  // Seeding never alters a replica's own login, so it must match the primary's from the start.
  const server_recipe recipe{
      .login = names.text(0, 0),
      .password = primary.password.empty() ? random_password() : primary.password,
      .major_version = major_version_of(source),
      .settings = source.run(settings_query).text()};
  create_data_folder(folder, recipe, stop);
  if (version_in(folder) != recipe.major_version) {
    throw failure(fmt::format("PostgreSQL {} is not installed here", recipe.major_version),
                  "A replica must run the primary's version.",
                  fmt::format("Install it: apt-get install postgresql-{}", recipe.major_version));
  }
  config::database_url url = on_loopback(free_port(), recipe.login, recipe.password, "template1");
  const added_server server{folder, url};
  server.await_ready(stop);
  connection target{url, "setup", stop};
  url.database = names.text(0, 1);
  target.run("DROP DATABASE IF EXISTS " + quote_name(url.database));
  target.run(fmt::format("CREATE DATABASE {} TEMPLATE template0 {}", quote_name(url.database),
                         locale_of(source)));
  save_address(folder, url);
}

std::unique_ptr<local_database> open_local_database(const fs::path& folder) {
  return std::make_unique<added_server>(folder, load_address(folder));
}

}  // namespace hihooi::engines::postgresql
