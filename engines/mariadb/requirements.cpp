#include "engines/mariadb/requirements.hpp"

#include <fmt/format.h>

#include <array>

#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr unsigned long oldest_version = 10'11'00;

constexpr std::array<std::pair<const char*, const char*>, 9> binlog_settings{{
    {"log_bin", "ON"},
    {"binlog_format", "ROW"},
    {"binlog_row_image", "FULL"},
    {"binlog_row_metadata", "FULL"},
    {"binlog_alter_two_phase", "OFF"},
    {"log_bin_compress", "OFF"},
    {"sync_binlog", "1"},
    {"innodb_flush_log_at_trx_commit", "1"},
    {"default_storage_engine", "InnoDB"},
}};

std::string setting(connection& server, std::string_view name) {
  return server.text(fmt::format("SELECT CONCAT(@@global.{})", name));
}

}  // namespace

void check_server(connection& server) {
  if (mariadb_connection(server.handle()) == 0 ||
      mysql_get_server_version(server.handle()) < oldest_version) {
    throw failure(fmt::format("{} is not MariaDB 10.11 or later", server.place()),
                  fmt::format("It is {}.", mysql_get_server_info(server.handle())));
  }
  for (const fields& grant : server.run("SHOW GRANTS")) {
    if (grant[0].starts_with("GRANT ALL PRIVILEGES ON *.* ") &&
        grant[0].find(" WITH GRANT OPTION") != std::string::npos) {
      return;
    }
  }
  throw failure(fmt::format("hihooi's login lacks rights on {}", server.place()), {},
                "Run: GRANT ALL PRIVILEGES ON *.* TO that account WITH GRANT OPTION");
}

void check_binlog(connection& server) {
  std::vector<std::string> changes;
  for (const auto& [name, wanted] : binlog_settings) {
    if (setting(server, name) == wanted) continue;
    changes.push_back(std::string_view{name} == "log_bin" ? name
                                                          : fmt::format("{} = {}", name, wanted));
  }
  if (!server.run("SHOW ALL SLAVES STATUS").empty() &&
      setting(server, "log_slave_updates") != "ON") {
    changes.emplace_back("log_slave_updates = ON");
  }
  if (!changes.empty()) {
    throw failure(fmt::format("the binlog of {} cannot be captured", server.place()), {},
                  fmt::format("Put this in its configuration, and restart it: {}.",
                              fmt::join(changes, ", ")));
  }
  const fields status = server.run("SHOW MASTER STATUS").at(0);
  if (!status.at(2).empty() || !status.at(3).empty()) {
    throw failure(fmt::format("the binlog of {} leaves databases out", server.place()), {},
                  "Remove binlog_do_db and binlog_ignore_db from its configuration.");
  }
}

std::vector<std::string> decisive_settings(connection& server) {
  std::vector<std::string> found;
  for (const char* name :
       {"default_regex_flags", "default_week_format", "div_precision_increment",
        "group_concat_max_len", "lc_time_names", "log_bin_trust_function_creators",
        "lower_case_table_names", "max_allowed_packet", "max_recursive_iterations",
        "max_sort_length", "old_mode"}) {
    found.push_back(fmt::format("{} = {}", name, quote_text(setting(server, name))));
  }
  return found;
}

void check_same_settings(connection& replica, const std::vector<std::string>& of_primary) {
  std::vector<std::string> missing = of_primary;
  for (const std::string& own : decisive_settings(replica)) std::erase(missing, own);
  if (missing.empty()) return;
  throw failure(
      fmt::format("{} has other settings than the primary", replica.place()),
      "The same statement could give other results there.",
      fmt::format("Put this in its configuration, and restart it: {}.", fmt::join(missing, ", ")));
}

}  // namespace hihooi::engines::mariadb
