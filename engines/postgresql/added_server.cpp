#include <fmt/format.h>

#include "engines/postgresql/connection.hpp"
#include "engines/postgresql/postgresql.hpp"
#include "engines/postgresql/programs.hpp"
#include "engines/postgresql/seed_facts.hpp"
#include "engines/postgresql/server_folder.hpp"

namespace hihooi::engines::postgresql {
namespace {

namespace fs = std::filesystem;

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

std::unique_ptr<local_database> keep_server(const fs::path& home, const config::database_url& url) {
  return keep_running(
      {.home = home,
       .url = url,
       .options = [home, port = url.port] { return server_in(home, port); },
       .connect =
           [url](const std::stop_token& stop) { const connection probe{url, "setup", stop}; }});
}

}  // namespace

void create_local_database(const config::database_url& primary, const fs::path& folder,
                           const std::stop_token& stop) {
  connection source{primary, "setup", stop};
  const result names = source.run("SELECT session_user, current_database()");
  // Seeding never alters a replica's own login, so it must match the primary's from the start.
  const server_recipe recipe{
      .login = names.text(0, 0),
      .password = primary.password.empty() ? random_password() : primary.password,
      .major_version = source.major_version(),
      .settings = source.run(settings_query).text()};
  create_data_folder(folder, recipe, stop);
  if (version_in(folder) != recipe.major_version) {
    throw failure(fmt::format("PostgreSQL {} is not installed here", recipe.major_version),
                  "A replica must run the primary's version.",
                  fmt::format("Install it: apt-get install postgresql-{}", recipe.major_version));
  }
  config::database_url url = on_loopback(free_port(), recipe.login, recipe.password, "template1");
  const std::unique_ptr<local_database> server = keep_server(folder, url);
  server->await_ready(stop);
  connection target{url, "setup", stop};
  url.database = names.text(0, 1);
  target.run("DROP DATABASE IF EXISTS " + quote_name(url.database));
  target.run(fmt::format("CREATE DATABASE {} TEMPLATE template0 {}", quote_name(url.database),
                         locale_of(source)));
  save_address(folder, url);
}

std::unique_ptr<local_database> open_local_database(const fs::path& folder) {
  const config::database_url url = load_address(folder);
  return keep_server(folder, on_loopback(url.port, url.user, url.password, url.database));
}

}  // namespace hihooi::engines::postgresql
