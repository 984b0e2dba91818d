#include "engines/mariadb/client/fixed_rights.hpp"

#include <fmt/format.h>

#include <set>

#include "engines/mariadb/sql_text.hpp"
#include "engines/standing.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr int most_logins = 3;
constexpr std::string_view grant_option = " WITH GRANT OPTION";
constexpr const char* every_right = "grant all privileges on * . * with grant option";

/// It grows when a statement that changes rights begins, and so tells of one that is undone too.
std::string count_changes(connection& server) {
  return server.text(
      "SELECT SUM(variable_value) FROM information_schema.global_status WHERE variable_name IN "
      "('Com_flush', 'Com_grant', 'Com_grant_role', 'Com_revoke', 'Com_revoke_all', "
      "'Com_revoke_role')");
}

/// A line of SHOW GRANTS without its grantee. Empty unless it gives a right that a login fixes.
std::string fixed_part_of(std::string_view grant) {
  std::string words;
  wire::token last;
  wire::sql_lexer lexer{grant, plain_syntax};
  for (wire::token item = lexer.next(); !is_end(item) && !item.is("to"); item = lexer.next()) {
    words += (words.empty() ? "" : " ") + item.text();
    last = item;
  }
  if (lexer.rest().find(grant_option) != std::string_view::npos)
    words += wire::lower_case(grant_option);
  return last.is("*") && words != "grant usage on * . *" ? words : "";
}

class rights_reader {
 public:
  rights_reader(connection& server, const config::database_url& own)
      : server_(server), own_url_(own) {}

  /// What a login would be given now.
  std::set<std::string> read() {
    std::set<std::string> rights;
    for (const fields& grant : server_.run("SHOW GRANTS")) rights.insert(fixed_part_of(grant[0]));
    if (rights.contains(every_right)) return {every_right};
    const fields self = server_.run("SELECT CURRENT_USER(), CURRENT_ROLE()").at(0);
    rights.insert("role " + self[1]);
    add_shared(self[0], rights);
    return rights;
  }

 private:
  /// An account also has what is granted on a database to its name at another host, or to no name.
  /// SHOW GRANTS leaves that out.
  void add_shared(const std::string& account, std::set<std::string>& rights) {
    if (!own_) own_.emplace(own_url_, std::stop_token{});
    for (fields& row : own_->run(fmt::format(
             "SELECT * FROM mysql.db WHERE User IN ({}, '') AND CONCAT(User, '@', Host) <> {}",
             quote_text(account.substr(0, account.rfind('@'))), quote_text(account)))) {
      while (!row.empty() && row.back() == "N") row.pop_back();  // Later releases add columns.
      rights.insert(fmt::format("{}", fmt::join(row, "\t")));
    }
  }

  connection& server_;
  const config::database_url& own_url_;
  std::optional<own_connection> own_;
};

}  // namespace

fixed_rights::fixed_rights(connection& server, const config::database_url& client,
                           config::database_url own)
    : server_(server), client_(client), own_(std::move(own)), text_(log_in()) {}

bool fixed_rights::restore() {
  try {
    return text_.starts_with(every_right) || count_changes(server_) == changes_ ||
           log_in() == text_;
  } catch (const server_error&) {
    return false;  // The account or its password has gone.
  }
}

// No query shows a connection's own rights. They are known only if none changed around its login.
std::string fixed_rights::log_in() {
  rights_reader rights{server_, own_};
  for (int login = 0; login < most_logins; ++login) {
    changes_ = count_changes(server_);
    const std::set<std::string> before = rights.read();
    if (mysql_change_user(server_.handle(), client_.user.c_str(), client_.password.c_str(),
                          client_.database.c_str()) != 0) {
      server_.raise();
    }
    if (rights.read() == before && count_changes(server_) == changes_) {
      // A connection keeps its password too, with which its statements are cancelled.
      return fmt::format("{}\n{}", fmt::join(before, "\n"), client_.password);
    }
  }
  return fmt::format("unknown {}", random_id());
}

}  // namespace hihooi::engines::mariadb
