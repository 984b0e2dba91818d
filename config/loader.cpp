#include "config/loader.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "config/capture.hpp"
#include "config/capture_sections.hpp"
#include "config/cluster_sections.hpp"
#include "config/diversity_section.hpp"
#include "config/section.hpp"
#include "config/table_choice.hpp"
#include "config/text_file.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::config {
namespace {

constexpr std::size_t most_replicas = 64;
constexpr std::size_t most_threads = 64;
constexpr milliseconds shortest_timeout{1};
constexpr milliseconds longest_apply_delay{1'000};

std::string_view line_of(std::string_view text, std::size_t number) {
  for (; number > 1 && text.find('\n') != text.npos; --number) {
    text.remove_prefix(text.find('\n') + 1);
  }
  return text.substr(0, text.find('\n'));
}

toml::table parse_toml(std::string_view text, const std::filesystem::path& file) {
  try {
    return toml::parse(text);
  } catch (const toml::parse_error& error) {
    const toml::source_position place = error.source().begin;
    std::string_view why = error.description();
    // The parser quotes what it stumbled on.
    if (may_hold_password(line_of(text, place.line))) why = why.substr(0, why.find_first_of(",'"));
    throw usage_failure(
        fmt::format("{}:{}: this line is not valid TOML", file.native(), place.line),
        fmt::format("{} (column {}).", why, place.column),
        R"(Write each setting once, as key = "value" with straight quotes, and \ as \\.)");
  }
}

void read_listen(const section& root, listen_settings& listen) {
  const auto from = root.child(
      "listen", {"sql", "admin", "cluster", "socket_dir", "tls_certificate", "tls_key", "threads"});
  if (!from) return;
  from->read("sql", listen.sql);
  from->read("admin", listen.admin);
  from->read("cluster", listen.cluster);
  from->read("socket_dir", listen.socket_dir);
  from->read("tls_certificate", listen.tls_certificate);
  from->read("tls_key", listen.tls_key);
  from->read("threads", listen.threads, 1, most_threads);
  if (from->has("tls_certificate")) from->require("tls_key", "server.key");
  if (from->has("tls_key")) from->require("tls_certificate", "server.crt");
  if (to_string(listen.sql) == to_string(listen.admin)) {
    throw from->mistake("admin", "sql and admin are the same address", {}, "Give each a port.");
  }
}

host_rule read_host_rule(const section& from, const listen_settings& listen) {
  host_rule rule;
  from.read("address", rule.address);
  if (rule.address != "all" && rule.address != "local" && !is_address_range(rule.address)) {
    throw from.wrong_value("address", "all, local, an IP address or a range",
                           R"(Write a range like "10.0.0.0/8". Host names are not looked up.)");
  }
  from.read("user", rule.user);
  from.read("database", rule.database);
  from.read("tls", rule.tls);
  if (rule.tls && listen.tls_certificate.empty()) {
    throw from.mistake("tls", "this rule needs TLS, which the listener does not offer", {},
                       "Set tls_certificate and tls_key under [listen].");
  }
  if (const auto method = from.choice("method", {"password", "trust", "reject"})) {
    rule.method = static_cast<host_method>(*method);
  }
  return rule;
}

void read_user(const section& from, database_urls urls, std::vector<user_settings>& users) {
  user_settings user;
  from.require("name", "app");
  from.require("password", "${APP_PASSWORD}");
  from.read("name", user.name);
  if (std::ranges::count(users, user.name, &user_settings::name) > 0) {
    throw from.mistake("name", fmt::format("two users are named {}", quote(user.name)), {},
                       "Give each its own name.");
  }
  // Commands that open no database must work where the passwords' variables are not set.
  if (urls != database_urls::needed) return;
  from.read("password", user.password);
  if (user.password.empty()) throw from.mistake("password", "a user's password cannot be empty");
  users.push_back(std::move(user));
}

void read_primary(const section& from, database_urls urls, primary_settings& primary) {
  primary.url = from.url("url", urls == database_urls::needed).value_or(database_url{});
  std::string ack = "log";
  from.read("commit_ack", ack);
  const std::optional<commit_ack> parsed = parse_commit_ack(ack);
  if (!parsed) throw from.wrong_value("commit_ack", "primary, log or replicas:N, with N above 0");
  primary.ack = *parsed;
  from.read("commit_ack_timeout", primary.commit_ack_timeout, shortest_timeout);
  from.read_name("name", primary.name);
  if (primary.name == "primary") {
    throw from.mistake("name", R"(a database cannot be named "primary")",
                       "It keeps its name when it becomes a replica.", "Rename it.");
  }
  from.read_name("node", primary.node);
}

std::string read_replica_name(const section& from, const std::vector<replica_settings>& earlier) {
  std::string name;
  from.require("name", fmt::format("r{}", earlier.size() + 1));
  from.read_name("name", name);
  if (name == "primary") {
    throw from.mistake("name", R"(a replica cannot be named "primary")", {}, "Rename it.");
  }
  if (std::ranges::count(earlier, name, &replica_settings::name) > 0) {
    throw from.mistake("name", fmt::format("two replicas are named \"{}\"", name), {},
                       "Give each its own name.");
  }
  return name;
}

void check_replica_url(const section& from, const replica_settings& replica, const settings& all) {
  const auto refuse_same = [&](const database_url& other, const std::string& node,
                               std::string_view whose) {
    if (names_a_file(other) && node != replica.node) return;
    if (other.scheme != replica.url.scheme || place_of(other) != place_of(replica.url)) return;
    throw from.mistake(
        "url", fmt::format("replica \"{}\" is the same database as {}", replica.name, whose),
        fmt::format("Both are {}.", redacted(other)), "Give it an empty database of its own.");
  };
  refuse_same(all.primary.url, all.primary.node, "the primary");
  for (const replica_settings& other : all.replicas)
    refuse_same(other.url, other.node, quote(other.name));
}

void read_tables(const section& from, const primary_settings& primary, replica_settings& replica) {
  if (!from.has("tables")) return;
  from.read("tables", replica.tables);
  if (replica.tables.empty()) {
    throw from.mistake("tables", "tables is empty", {},
                       "Name some, or remove the key to hold all.");
  }
  try {
    check_table_choice(replica.tables, captures_statements(primary.url));
  } catch (const usage_failure& error) {
    throw from.mistake("tables", error.what(), error.detail(), error.hint());
  }
}

void read_replica(const section& from, database_urls urls, settings& all) {
  if (all.replicas.size() == most_replicas) {
    throw from.mistake("name", fmt::format("there are more than {} replicas", most_replicas));
  }
  replica_settings replica{.name = read_replica_name(from, all.replicas)};
  from.read_name("node", replica.node);
  read_tables(from, all.primary, replica);
  replica.is_lazy = from.choice("apply", {"eager", "lazy"}) == 1U;
  if (const auto url = from.url("url", urls == database_urls::needed)) {
    replica.url = *url;
    check_replica_of_statements(from, replica, all.primary);
    check_replica_url(from, replica, all);
  }
  all.replicas.push_back(std::move(replica));
}

void read_twin(const section& from, database_urls urls, settings& all) {
  if (all.replicas.size() == most_replicas) {
    throw from.mistake(
        "url", fmt::format("with the twin, there are more than {} replicas", most_replicas));
  }
  replica_settings twin = read_diversity(from, urls == database_urls::needed, all);
  if (!twin.url.scheme.empty()) check_replica_url(from, twin, all);
  all.replicas.push_back(std::move(twin));
}

void read_databases(const section& root, database_urls urls, settings& all) {
  const auto primary = root.child("primary", {"url", "capture", "unrepeatable", "commit_ack",
                                              "commit_ack_timeout", "name", "node"});
  const std::vector<section> replicas =
      root.children("replica", {"name", "url", "node", "apply", "tables"});
  const std::optional<section> diversity = diversity_section(root);
  if (!primary) {
    if (diversity) {
      throw diversity->mistake("url", "there is a twin but no primary", {},
                               "Add a section [primary] with its url.");
    }
    if (root.has("function")) {
      throw root.mistake("function", "there are declared functions but no primary", {},
                         "Add a section [primary] with its url.");
    }
    if (replicas.empty()) return;
    throw replicas.front().mistake("url", "there are replicas but no primary", {},
                                   "Add a section [primary] with its url.");
  }
  read_primary(*primary, urls, all.primary);
  read_capture(root, *primary, all);
  for (const section& replica : replicas) read_replica(replica, urls, all);
  const auto is_taken = [&] {
    return std::ranges::count(all.replicas, all.primary.name, &replica_settings::name) > 0;
  };
  if (primary->has("name") && is_taken()) {
    throw primary->mistake("name", "a replica has the primary's name", {}, "Give each its own.");
  }
  while (is_taken()) all.primary.name += '_';
  // One that is partial, or of another engine, may lack tables, and so keeps no commit safe.
  const auto alike =
      static_cast<std::size_t>(std::ranges::count_if(all.replicas, [&](const auto& each) {
        return each.url.scheme == all.primary.url.scheme && each.tables.empty();
      }));
  if (all.primary.ack.replicas > (urls == database_urls::needed ? alike : all.replicas.size())) {
    throw primary->mistake(
        "commit_ack", "commit_ack waits for more replicas than there are",
        fmt::format("The file names {} of the primary's engine with all tables.", alike),
        "Add replicas, or lower the number.");
  }
  if (diversity) read_twin(*diversity, urls, all);
}

void read_tuning(const section& root, settings& all) {
  if (const auto from = root.child("pool", {"size", "wait_timeout"})) {
    from->read("size", all.pool.size, 1, 10'000);
    from->read("wait_timeout", all.pool.wait_timeout, shortest_timeout);
    if (all.pool.size < all.listen.threads) {
      throw from->mistake("size", "the pool has fewer connections than listen.threads",
                          "Each thread has its own part of the pool.",
                          "Raise size, or lower threads.");
    }
  }
  if (const auto from = root.child(
          "limits", {"clients", "message_bytes", "prepared_statements", "login_timeout"})) {
    from->read("clients", all.limits.clients, 1, 1'000'000);
    from->read("message_bytes", all.limits.message_bytes, 1024, limit_settings{}.message_bytes);
    from->read("prepared_statements", all.limits.prepared_statements, 1, 1'000'000);
    from->read("login_timeout", all.limits.login_timeout, shortest_timeout);
  }
  if (const auto from =
          root.child("routing", {"index_rows", "snapshot_wait", "rsi_pc_wait", "refresh_wait",
                                 "row_sets", "column_sets", "reads_in_write_transactions"})) {
    from->read("index_rows", all.routing.index_rows, 1, 1'000'000'000);
    from->read("snapshot_wait", all.routing.snapshot_wait, milliseconds{0});
    from->read("rsi_pc_wait", all.routing.rsi_pc_wait, milliseconds{0});
    from->read("refresh_wait", all.routing.refresh_wait, milliseconds{0});
    from->read("row_sets", all.routing.row_sets);
    from->read("column_sets", all.routing.column_sets);
    from->read("reads_in_write_transactions", all.routing.reads_in_write_transactions);
  }
  if (const auto from = root.child("apply", {"connections", "batch_transactions", "delay", "gather",
                                             "lazy_backlog", "lazy_idle"})) {
    from->read("connections", all.apply.connections, 1, 64);
    from->read("batch_transactions", all.apply.batch_transactions, 1, 1'000'000);
    from->read("lazy_backlog", all.apply.lazy_backlog, 1, 1'000'000);
    from->read("lazy_idle", all.apply.lazy_idle, shortest_timeout);
    for (const auto& [key, wait] :
         {std::pair{"delay", &all.apply.delay}, std::pair{"gather", &all.apply.gather}}) {
      from->read(key, *wait, milliseconds{0});
      if (*wait <= longest_apply_delay) continue;
      throw from->wrong_value(key, "at most 1s", "Replicas would stay as far behind.");
    }
  }
  if (const auto from = root.child("buffer", {"memory_mb", "servers"})) {
    from->read("servers", all.buffer.servers);
    for (const std::string& server : all.buffer.servers) {
      if (server.starts_with('/') || parse_address(server)) continue;
      throw from->wrong_value("servers", "a list of HOST:PORT or of sockets' absolute paths");
    }
    from->read("memory_mb", all.buffer.memory_mb, 8, 1'000'000);
  }
  if (const auto from = root.child("archive", {"max_mb", "checkpoint_interval"})) {
    from->read("max_mb", all.archive.max_mb, 32, 1'000'000'000);
    from->read("checkpoint_interval", all.archive.checkpoint_interval, milliseconds{0});
  }
}

log_settings read_log(const section& root) {
  log_settings log;
  const auto from = root.child("log", {"format", "level"});
  if (!from) return log;
  if (const auto format = from->choice("format", log_format_names())) {
    log.format = static_cast<log_format>(*format);
  }
  if (const auto level = from->choice("level", {"debug", "info", "warning", "error"})) {
    log.level = static_cast<log_level>(*level);
  }
  return log;
}

std::map<std::string, std::size_t> lines_of(const toml::table& document, const settings& all) {
  std::map<std::string, std::size_t> lines;
  for (const auto& [name, value] : document) {
    lines[std::string{name.str()}] = value.source().begin.line;
    if (!value.is_table()) continue;
    for (const auto& [key, entry] : *value.as_table()) {
      lines[fmt::format("{}.{}", name.str(), key.str())] = entry.source().begin.line;
    }
  }
  for (std::size_t i = 0; i < all.replicas.size(); ++i) {
    const toml::node* entry = document["replica"][i].node();
    lines["replica." + all.replicas[i].name] =
        entry != nullptr ? entry->source().begin.line : lines["diversity"];
  }
  return lines;
}

}  // namespace

std::string configuration::place_of(const std::string& key) const {
  if (file.empty()) return {};
  if (!lines.contains(key)) return fmt::format("{}: ", file.native());
  return fmt::format("{}:{}: ", file.native(), lines.at(key));
}

configuration parse_configuration(std::string_view text, const std::filesystem::path& file,
                                  database_urls urls) {
  const toml::table document = parse_toml(text, file);
  const section root{document,
                     file,
                     "",
                     {"data_dir", "listen", "host_rule", "user", "primary", "replica", "pool",
                      "limits", "routing", "apply", "buffer", "archive", "cluster", "failover",
                      "scaling", "function", "diversity", "log"}};
  settings all;
  all.data_dir = (std::filesystem::absolute(file).parent_path() / all.data_dir).lexically_normal();
  all.cluster.certificates = all.data_dir.parent_path() / "hihooi-certificates";
  root.read("data_dir", all.data_dir);
  read_listen(root, all.listen);
  for (const section& rule :
       root.children("host_rule", {"address", "user", "database", "tls", "method"})) {
    all.host_rules.push_back(read_host_rule(rule, all.listen));
  }
  for (const section& user : root.children("user", {"name", "password"})) {
    read_user(user, urls, all.users);
  }
  read_databases(root, urls, all);
  read_tuning(root, all);
  read_cluster(root, all.cluster);
  read_failover(root, all.failover);
  all.scaling = read_scaling(root, urls);
  return {.values = all,
          .local_databases = !root.has("primary"),
          .log = read_log(root),
          .file = std::filesystem::absolute(file),
          .lines = lines_of(document, all)};
}

configuration load_configuration(const std::filesystem::path& file, database_urls urls) {
  if (!file.empty()) return parse_configuration(read_text_file(file), file, urls);
  const std::filesystem::path usual = usual_file;
  // A dangling link is a mistake to report, not a reason to make new databases.
  const bool present = std::filesystem::exists(std::filesystem::symlink_status(usual));
  configuration found = parse_configuration(present ? read_text_file(usual) : "", usual, urls);
  if (!present) found.file.clear();
  return found;
}

}  // namespace hihooi::config
