#include "engines/mariadb/adoption/rights.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>

#include "engines/findings.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr const char* everywhere = "*";
constexpr const char* everything = "ALL PRIVILEGES";
constexpr const char* grant_option = "GRANT OPTION";

struct need {
  std::string database;
  std::vector<std::string> rights;
  const char* purpose;
};

std::vector<need> needs(needs_of part, const std::string& database) {
  std::vector<need> all{
      {everywhere, {"BINLOG ADMIN"}, "to keep its own writes out of the binlog"},
      {everywhere,
       {"PROCESS", "CONNECTION ADMIN", "READ_ONLY ADMIN"},
       "to close the server to clients' writes"},
      {std::string{own_database}, {everything, grant_option}, "for its own tables and procedures"}};
  const std::vector<need> of_primary{
      {everywhere, {"REPLICATION SLAVE", "BINLOG MONITOR", "SLAVE MONITOR"}, "to read the binlog"},
      {database, {"SELECT", "SHOW VIEW", "TRIGGER", "EVENT"}, "to copy the database"},
      {database, {"ALTER"}, "to hand its AUTO_INCREMENT counters to a successor"},
      {"mysql", {"SELECT"}, "to copy accounts and routines"}};
  const std::vector<need> of_replica{
      {everywhere, {"SELECT"}, "to see that the server is empty"},
      {everywhere, {"SUPER", "SET USER"}, "to mute triggers, and to keep each definer"},
      {everywhere, {"RELOAD"}, "to flush the logs and the accounts"},
      {database, {everything}, "to fill the database"},
      {"mysql", {"INSERT", "DELETE"}, "to replace the accounts"}};
  const std::vector<need>& own = part == needs_of::primary ? of_primary : of_replica;
  all.insert(all.end(), own.begin(), own.end());
  return all;
}

using rights_by_database = std::map<std::string, std::set<std::string>>;

/// SHOW GRANTS includes those of PUBLIC and of the default role.
rights_by_database held_rights(connection& server) {
  constexpr std::string_view opening = "GRANT ";
  rights_by_database held;
  for (const fields& row : server.run("SHOW GRANTS")) {
    const std::string& grant = row.at(0);
    const std::size_t on = grant.find(" ON ");
    const std::size_t to = grant.find(".* TO ", on);
    if (!grant.starts_with(opening) || to == std::string::npos) continue;
    std::string database = grant.substr(on + 4, to - on - 4);
    std::erase_if(database,
                  [](char letter) { return letter == '`' || letter == '"' || letter == '\\'; });
    for (std::size_t start = opening.size(); start < on;) {
      const std::size_t end = std::min(grant.find(", ", start), on);
      held[database].insert(grant.substr(start, end - start));
      start = end + 2;
    }
    if (grant.find(" WITH GRANT OPTION", to) != std::string::npos) {
      held[database].insert(grant_option);
    }
  }
  return held;
}

bool holds(const rights_by_database& held, const std::string& database, const std::string& right) {
  return std::ranges::any_of(held, [&](const auto& grant) {
    const auto& [scope, rights] = grant;
    return (scope == everywhere || scope == database) &&
           (rights.contains(right) || (right != grant_option && rights.contains(everything)));
  });
}

/// The first grant to PUBLIC creates that role, which takes the right to create accounts.
bool can_grant_to_public(connection& server, const rights_by_database& held) {
  if (holds(held, everywhere, "CREATE USER") || holds(held, "mysql", "INSERT")) return true;
  return holds(held, "mysql", "SELECT") &&
         !server.run("SELECT 1 FROM mysql.global_priv WHERE user = 'PUBLIC' AND host = ''").empty();
}

std::string scope_of(const std::string& database) {
  return database == everywhere ? "*.*" : quote_name(database) + ".*";
}

std::string grant_of(const std::string& database, std::vector<std::string> rights,
                     const std::string& account) {
  const bool passes_on = std::erase(rights, grant_option) > 0;
  if (rights.empty()) rights.emplace_back("USAGE");
  const std::size_t at = account.rfind('@');
  return fmt::format("GRANT {} ON {} TO {}@{}{}", fmt::join(rights, ", "), scope_of(database),
                     quote_text(account.substr(0, at)), quote_text(account.substr(at + 1)),
                     passes_on ? " WITH GRANT OPTION" : "");
}

}  // namespace

void check_rights(connection& server, needs_of part) {
  const rights_by_database held = held_rights(server);
  std::map<std::string, std::vector<std::string>> missing;
  std::vector<std::string> reasons;
  for (need& each : needs(part, server.database())) {
    std::erase_if(each.rights,
                  [&](const std::string& right) { return holds(held, each.database, right); });
    if (each.rights.empty()) continue;
    std::vector<std::string>& there = missing[each.database];
    there.insert(there.end(), each.rights.begin(), each.rights.end());
    reasons.push_back(fmt::format("{} on {}, {}", fmt::join(each.rights, ", "),
                                  scope_of(each.database), each.purpose));
  }
  std::vector<std::string> grants;
  if (part == needs_of::primary && !can_grant_to_public(server, held)) {
    reasons.emplace_back("the role PUBLIC to exist, to let clients call its procedures");
    grants.emplace_back("GRANT USAGE ON *.* TO PUBLIC");
  }
  if (reasons.empty()) return;
  const std::string account = server.text("SELECT CURRENT_USER()");
  for (const auto& [database, rights] : missing) {
    grants.push_back(grant_of(database, rights, account));
  }
  throw failure(fmt::format("hihooi's login lacks rights on {}", server.place()),
                fmt::format("It needs {}.", fmt::join(reasons, ";\n")),
                with_statements("As an administrator, run:", grants));
}

}  // namespace hihooi::engines::mariadb
