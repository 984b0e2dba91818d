#include "engines/mariadb/adoption/adoption.hpp"

#include <mysqld_error.h>

#include <fmt/format.h>

#include "engines/mariadb/adoption/removal.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/portable/description.hpp"
#include "engines/mariadb/requirements.hpp"
#include "engines/mariadb/schema.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

std::vector<std::string> remove_from(own_connection& server) {
  std::vector<std::string> removed;
  if (const std::optional<server_state> state = read_state(server)) {
    if (state->part == standing::stopped || state->part == standing::retired) {
      server.run("SET GLOBAL read_only = OFF");
      removed.emplace_back("the setting read_only");
    }
    // From here on, a start would install all of it anew.
    server.run("DELETE FROM hihooi.state");
  }
  for (std::string& each : drop_own_objects(server)) removed.push_back(std::move(each));
  return removed;
}

class mariadb_adoption final : public adoption {
 public:
  mariadb_adoption(config::database_url url, std::stop_token stop)
      : url_(std::move(url)), stop_(std::move(stop)) {}

  void admit_primary() override { check_server(server(), needs_of::primary); }

  void admit_replica(const config::database_url& /*primary*/) override {
    check_server(server(), needs_of::replica);
  }

  void review_primary(findings& found) override {
    found.attempt([&] { check_binlog(server()); });
    std::vector<std::string> unheld;
    std::vector<std::string> keyless;
    std::vector<std::string> statements;
    for (const auto& [name, shape] : load_shapes(server())) {
      if (!shape.unheld.empty()) unheld.push_back(fmt::format("{} ({})", name, shape.unheld));
      if (!shape.is_held_table() || shape.has_key()) continue;
      keyless.push_back(name);
      if (std::ranges::any_of(shape.columns, &column_shape::is_auto_increment)) continue;
      statements.push_back(
          fmt::format("ALTER TABLE {}.{} ADD row_id bigint AUTO_INCREMENT PRIMARY KEY INVISIBLE",
                      quote_name(url_.database), quote_name(name)));
    }
    warn_of_keyless(keyless, statements, found);
    note_primary_only(unheld, found);
  }

  void review_replica(const config::database_url& primary, findings& found) override {
    found.attempt([&] { check_same_name(server(), primary.database); });
    const std::unique_ptr<connection> source = connect(primary);
    found.attempt([&] { check_same_settings(server(), decisive_settings(*source)); });
    const auto series = [](const connection& of) {
      return mysql_get_server_version(of.handle()) / 100;
    };
    if (series(*source) != series(server())) {
      found.add(severity::warning,
                failure("the replica runs another version than the primary",
                        fmt::format("It runs {}, and the primary {}.",
                                    mysql_get_server_info(server().handle()),
                                    mysql_get_server_info(source->handle())),
                        "Use the primary's version, or a statement may give other results."));
    }
    note_if_unpromotable([&] { check_rights(server(), needs_of::primary); }, found);
    note_if_unpromotable([&] { check_binlog(server()); }, found);
  }

  portable::schema describe() override {
    return describe_portably(server(), load_shapes(server()));
  }

  std::optional<connection_limit> limit() override {
    return connection_limit{
        number_in(server().text("SELECT @@global.max_connections")), [](std::size_t wanted) {
          return with_statements("Run this, and put it in the server's configuration too:",
                                 {fmt::format("SET GLOBAL max_connections = {}", wanted)});
        }};
  }

  std::vector<std::string> additions() override {
    if (!server().run(own_tables_query).empty()) return {};
    return {"the database hihooi, with four tables and three procedures",
            "the right of PUBLIC to call those procedures"};
  }

  footprint look() override {
    using kind = footprint::kind;
    const bool is_led = server().is_locked(leader_lock);
    const std::optional<server_state> state = read_state(server());
    if (!state) return {.is_led = is_led};
    if (!state->is_primary) return {kind::replica, state->cluster_id};
    return {state->part == standing::retired ? kind::former_primary : kind::primary,
            state->cluster_id, is_led};
  }

  std::vector<std::string> detach(std::chrono::seconds patience,
                                  const step_listener& /*report*/) override {
    own_connection lead{url_, stop_};
    if (!lead.take_lock(leader_lock, std::chrono::seconds{2})) {
      throw led_by_another(url_);
    }
    lead.run(fmt::format("SET lock_wait_timeout = {0}, innodb_lock_wait_timeout = {0}",
                         patience.count()));
    try {
      return remove_from(lead);
    } catch (const server_error& error) {
      if (error.code() != ER_LOCK_WAIT_TIMEOUT && error.code() != ER_LOCK_DEADLOCK) throw;
      throw detach_is_held_up(url_,
                              "An open transaction or a backup has the database hihooi locked.");
    }
  }

  std::string how_to_discard() const override {
    return with_statements("To delete it, but not the accounts that it was given, run there:",
                           {"DROP DATABASE " + quote_name(url_.database), "DROP DATABASE hihooi",
                            "SET GLOBAL read_only = OFF"});
  }

 private:
  static constexpr const char* own_tables_query =
      "SELECT 1 FROM information_schema.tables WHERE table_schema = 'hihooi' "
      "AND table_name = 'state'";

  /// Unlike an `own_connection`, it needs no right.
  std::unique_ptr<connection> connect(const config::database_url& url) const {
    auto made = std::make_unique<connection>(url, false, stop_);
    made->run(
        "SET sql_mode = NO_BACKSLASH_ESCAPES, sql_select_limit = DEFAULT, autocommit = 1, "
        "lock_wait_timeout = 5");
    return made;
  }

  connection& server() {
    if (!server_) server_ = connect(url_);
    return *server_;
  }

  config::database_url url_;
  std::stop_token stop_;
  std::unique_ptr<connection> server_;
};

}  // namespace

std::unique_ptr<adoption> make_adoption(const config::database_url& url, std::stop_token stop) {
  return std::make_unique<mariadb_adoption>(url, std::move(stop));
}

}  // namespace hihooi::engines::mariadb
