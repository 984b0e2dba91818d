#include "engines/postgresql/statements/replayer.hpp"

#include <fmt/format.h>

#include <cstdlib>

#include "engines/postgresql/statements/announced_statement.hpp"
#include "engines/postgresql/statements/journal_setup.hpp"

namespace hihooi::engines::postgresql::statements {

void replayer::add(const buffer::row_change& row) {
  const std::vector<std::string> fields = buffer::to_statement(row).replay;
  if (fields.size() != replay_field::count) throw failure("a logged statement is damaged");
  if (fields[replay_field::role] != role_ || fields[replay_field::salt] != salt_) flush();
  role_ = fields[replay_field::role];
  salt_ = fields[replay_field::salt];
  const bool keeps_settings = !calls_.empty() && fields[replay_field::settings] == settings_;
  settings_ = fields[replay_field::settings];
  calls_ += fmt::format("{}({}, {}::int8, {}::text[])", calls_.empty() ? "" : ",",
                        quote_literal(fields[replay_field::text]),
                        quote_literal(fields[replay_field::time_us]),
                        keeps_settings ? "NULL" : quote_literal(settings_));
  fires_triggers_ = fires_triggers_ || fields[replay_field::fires_triggers] == "t";
  digest_ += std::strtoull(fields[replay_field::digest].c_str(), nullptr, 10);
}

void replayer::flush() {
  if (calls_.empty()) return;
  out_.finish();
  if (!is_installed_) install_replay(replica_);
  is_installed_ = true;
  const std::string query =
      fmt::format("SELECT hihooi.run_statement(column1, column2, column3) FROM (VALUES {}) calls",
                  std::exchange(calls_, {}));
  try {
    replica_.run("SELECT hihooi.replay_statements($1, $2, $3, $4, $5)",
                 {role_, query, std::exchange(fires_triggers_, false) ? "t" : "f", salt_,
                  std::to_string(std::exchange(digest_, 0))});
  } catch (const sql_error& error) {
    if (error.is_lock_conflict()) throw;
    throw failure("the replica cannot replay a statement", error.what());
  }
}

void replayer::forget() {
  is_installed_ = false;
  calls_.clear();
  fires_triggers_ = false;
  digest_ = 0;
}

}  // namespace hihooi::engines::postgresql::statements
