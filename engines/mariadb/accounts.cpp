#include "engines/mariadb/accounts.hpp"

#include <fmt/format.h>

#include <array>
#include <map>
#include <ranges>

#include "engines/mariadb/changes.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr std::array grant_tables{"global_priv", "db",           "tables_priv",  "columns_priv",
                                  "procs_priv",  "proxies_priv", "roles_mapping"};

/// A condition on an account, given as two expressions.
std::string is_copied(std::string_view user, std::string_view host) {
  return fmt::format(
      "BINARY {0} <> LEFT(USER(), CHAR_LENGTH(USER()) - LOCATE('@', REVERSE(USER()))) AND "
      "NOT (BINARY {1} = 'localhost' AND BINARY {0} IN ('root', 'mysql', 'mariadb.sys'))",
      user, host);
}

std::string insertion(const buffer::table_layout& layout, const std::vector<buffer::value>& row) {
  std::map<std::string, std::string> values;
  for (std::size_t i = 0; i < row.size(); ++i) {
    values[quote_name(layout.columns[i].name)] =
        row[i].kind == buffer::value_kind::null ? "NULL" : quote_text(row[i].bytes);
  }
  return fmt::format("INSERT INTO mysql.{} ({}) SELECT {} FROM DUAL WHERE {}",
                     quote_name(layout.name), fmt::join(std::views::keys(values), ","),
                     fmt::join(std::views::values(values), ","),
                     is_copied(values.at("`User`"), values.at("`Host`")));
}

}  // namespace

buffer::schema_change read_accounts(connection& server) {
  buffer::tstate_part part{.id = tsid{1}};
  for (const char* name : grant_tables) {
    const result_handle result = server.start(fmt::format("SELECT * FROM mysql.{}", name));
    buffer::table_layout layout{"mysql", name};
    while (const MYSQL_FIELD* field = mysql_fetch_field(result.get()))
      layout.columns.push_back({field->name});
    buffer::row_change row{.table = static_cast<std::uint32_t>(part.content.tables.size())};
    part.content.tables.emplace_back(std::move(layout));
    while (server.fetch(*result, row.after)) part.content.changes.emplace_back(row);
  }
  return {.kind = std::string{accounts_change}, .text = buffer::encode(part).bytes};
}

void write_accounts(connection& server, const buffer::schema_change& accounts) {
  const buffer::change_list list = buffer::decode(accounts.text).content;
  for (const buffer::table_layout& layout : list.tables) {
    server.run(fmt::format("DELETE FROM mysql.{} WHERE {}", quote_name(layout.name),
                           is_copied("User", "Host")));
  }
  for (const buffer::change& item : list.changes) {
    const auto& row = std::get<buffer::row_change>(item);
    server.run(insertion(list.tables[row.table], row.after));
  }
  server.run("FLUSH LOCAL PRIVILEGES");
}

}  // namespace hihooi::engines::mariadb
