#include "engines/mariadb/requirements.hpp"

#include <mysqld_error.h>

#include <fmt/format.h>

#include <array>

#include "engines/findings.hpp"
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

/// Nothing if the login lacks the right, which `check_server` tells.
std::vector<fields> show(connection& server, std::string_view statement) {
  try {
    return server.run(statement);
  } catch (const server_error& error) {
    if (error.code() != ER_SPECIFIC_ACCESS_DENIED_ERROR) throw;
    return {};
  }
}

}  // namespace

void check_server(connection& server, needs_of part) {
  if (mariadb_connection(server.handle()) == 0 ||
      mysql_get_server_version(server.handle()) < oldest_version) {
    throw failure(fmt::format("{} is not MariaDB 10.11 or later", server.place()),
                  fmt::format("It is {}.", mysql_get_server_info(server.handle())), "Upgrade it.");
  }
  check_rights(server, part);
}

void check_binlog(connection& server) {
  std::vector<std::string> changes;
  std::vector<std::string> statements;
  for (const auto& [name, wanted] : binlog_settings) {
    if (setting(server, name) == wanted) continue;
    const bool is_switch = std::string_view{name} == "log_bin";
    changes.push_back(is_switch ? name : fmt::format("{} = {}", name, wanted));
    if (!is_switch) statements.push_back("SET GLOBAL " + changes.back());
  }
  if (!show(server, "SHOW ALL SLAVES STATUS").empty() &&
      setting(server, "log_slave_updates") != "ON") {
    changes.emplace_back("log_slave_updates = ON");
  }
  std::vector<failure> faults;
  if (!changes.empty()) {
    const std::string list = as_sentence(changes);
    faults.emplace_back(
        fmt::format("the binlog of {} cannot be captured", server.place()), "",
        statements.size() < changes.size()
            ? "Put this in its configuration, and restart it: " + list
            : with_statements(fmt::format("Put this in its configuration: {} Then restart it, or "
                                          "run this and have its clients connect again:",
                                          list),
                              statements));
  }
  for (const fields& status : show(server, "SHOW MASTER STATUS")) {
    if (status.at(2).empty() && status.at(3).empty()) continue;
    faults.emplace_back(fmt::format("the binlog of {} leaves databases out", server.place()), "",
                        "Remove binlog_do_db and binlog_ignore_db from its configuration.");
  }
  refuse_for(std::move(faults));
}

void check_same_name(const connection& replica, const std::string& of_primary) {
  if (replica.database() == of_primary) return;
  throw failure(fmt::format("{} has another name than the primary's database", replica.place()),
                "Views, rights and clients' SQL may hold that name.",
                fmt::format("End the replica's url with /{}.", of_primary));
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
