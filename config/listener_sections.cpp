#include <fmt/format.h>

#include <algorithm>

#include "config/sections.hpp"
#include "config/values.hpp"
#include "config/wording.hpp"

namespace hihooi::config {
namespace {

constexpr std::size_t most_threads = 64;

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

}  // namespace

void read_listener(const section& root, database_urls urls, settings& all) {
  read_listen(root, all.listen);
  for (const section& rule :
       root.children("host_rule", {"address", "user", "database", "tls", "method"})) {
    all.host_rules.push_back(read_host_rule(rule, all.listen));
  }
  for (const section& user : root.children("user", {"name", "password"})) {
    read_user(user, urls, all.users);
  }
}

}  // namespace hihooi::config
