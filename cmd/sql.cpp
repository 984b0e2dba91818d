#include <unistd.h>

#include <fmt/format.h>

#include "actors/controller/record/saved_state.hpp"
#include "cmd/admin_client.hpp"
#include "cmd/command.hpp"
#include "cmd/script_runner.hpp"
#include "config/engine_traits.hpp"
#include "config/text_file.hpp"
#include "config/values.hpp"

namespace hihooi::cmd {
namespace {

using connection_pointer = std::unique_ptr<PGconn, decltype(&PQfinish)>;

script_source source_of(const invocation& call) {
  const auto text = call.option("command");
  const auto file = call.option("file");
  if (text && file) throw usage_failure("-c and -f cannot be used together");
  if (text) return {"-c", config::decode_text(*text, "-c"), true};
  if (file && file != "-") return {*file, config::read_text_file(*file)};
  if (!file && isatty(STDIN_FILENO) != 0) {
    throw usage_failure("there is no SQL to run", {},
                        "Give -c SQL or -f FILE, or pipe a script in. For a prompt, use psql.");
  }
  const std::string name = "standard input";
  return {name, config::decode_text(config::read_bytes(STDIN_FILENO, name), name)};
}

std::string primary_scheme(const config::configuration& loaded) {
  return loaded.local_databases ? actors::load_state(loaded.values.data_dir).local.engine
                                : loaded.values.primary.url.scheme;
}

/// What is left empty, libpq takes from the environment and ~/.pgpass.
config::database_url login_of(const invocation& call, const config::configuration& loaded) {
  config::database_url login = loaded.values.primary.url;
  login.password = config::present_password(login);
  if (loaded.local_databases) {
    const actors::local_login local = actors::load_state(loaded.values.data_dir).local;
    login = {.user = local.user, .password = local.password, .database = local.database};
  }
  if (names_a_file(login)) login.database.clear();
  for (const config::user_settings& user : loaded.values.users) {
    if (user.name != call.option("user").value_or(loaded.values.users.front().name)) continue;
    login.user = user.name;
    login.password = user.password;
  }
  if (const auto user = call.option("user"); user && user != login.user) {
    login.user = *user;
    login.password.clear();
  }
  login.database = call.option("database").value_or(login.database);
  return login;
}

connection_pointer connect_to(const config::address& listener, const config::database_url& login) {
  const std::string port = std::to_string(listener.port);
  std::map<std::string, std::string> parameters{{"host", listener.host},
                                                {"port", port},
                                                {"user", login.user},
                                                {"password", login.password},
                                                {"dbname", login.database},
                                                {"client_encoding", "UTF8"},
                                                {"connect_timeout", "30"},
                                                {"gssencmode", "disable"},
                                                {"fallback_application_name", "hihooi sql"}};
  if (login.options.contains("passfile")) parameters["passfile"] = login.options.at("passfile");
  std::vector<const char*> names;
  std::vector<const char*> values;
  for (const auto& [name, value] : parameters) {
    names.push_back(name.c_str());
    values.push_back(value.c_str());
  }
  names.push_back(nullptr);
  values.push_back(nullptr);
  connection_pointer connection{PQconnectdbParams(names.data(), values.data(), 0), PQfinish};
  if (PQstatus(connection.get()) != CONNECTION_OK) {
    const std::string why = PQerrorMessage(connection.get());
    throw failure(fmt::format("cannot connect to hihooi at {}", to_string(listener)),
                  why.substr(0, why.find('\n')),
                  "Check that it runs with this --config, and the login (--user, PGPASSWORD).");
  }
  return connection;
}

exit_code run_sql(const invocation& call) {
  const std::string format = call.option("format").value_or(call.json ? "json" : "table");
  const auto printer = make_result_printer(format);
  if (call.json && format != "json") throw usage_failure("--json and --format disagree");
  const bool has_own_login = call.option("user") && call.option("database");
  const config::configuration loaded = call.load_configuration(
      has_own_login ? config::database_urls::optional : config::database_urls::needed);
  script_source source = source_of(call);
  source.hash_begins_comment = config::traits_of(primary_scheme(loaded)).hash_begins_comment;
  const connection_pointer connection =
      connect_to(reachable_at(loaded.values.listen.sql), login_of(call, loaded));
  const bool shows_progress = !call.option("command") && format != "json";
  return run_script(connection.get(), source, *printer, shows_progress) ? exit_code::success
                                                                        : exit_code::failed;
}

}  // namespace

command sql_command() {
  return {.name = "sql",
          .summary = "Run SQL through the listener, and stop at the first error",
          .example = "hihooi sql -c 'SELECT count(*) FROM orders'",
          .options = {{"c", "command", "SQL", "The statements to run"},
                      {"f", "file", "FILE", "A script to run (default: standard input)"},
                      {"",
                       "format",
                       "FORMAT",
                       "table (default), csv or json",
                       false,
                       {"table", "csv", "json"}},
                      {"U", "user", "NAME", "The role to log in as (default: the primary URL's)"},
                      {"d", "database", "NAME", "The database (default: the primary URL's)"}},
          .run = run_sql};
}

}  // namespace hihooi::cmd
