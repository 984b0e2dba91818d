#include <fmt/format.h>

#include "engines/mariadb/adoption/removal.hpp"
#include "engines/mariadb/binlog/binlog.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/partial.hpp"
#include "engines/mariadb/requirements.hpp"
#include "engines/mariadb/roles.hpp"
#include "engines/mariadb/schema.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/mariadb/triggers.hpp"
#include "engines/role_failures.hpp"

namespace hihooi::engines::mariadb {
namespace {

/// Each change writes the state so that, after an interruption, a repetition does the rest.
class changing_server final : public succession {
 public:
  changing_server(const database_url& url, const std::stop_token& stop) : server_(url, stop) {}

  std::vector<std::string> check_promotion() override {
    if (const std::optional<server_state> state = primary()) {
      check_standing(server_.place(), state->part);
      return {};
    }
    seeded_replica();
    partial::check_is_whole(read_note(server_));
    check_server(server_, needs_of::primary);
    check_binlog(server_);
    std::vector<std::string> lacks;
    for (const auto& [name, shape] : load_shapes(server_)) {
      if (!shape.unheld.empty())
        lacks.push_back(fmt::format("the rows of {} ({})", name, shape.unheld));
    }
    for (const fields& row : server_.run("SELECT what FROM hihooi.omission"))
      lacks.push_back(row[0]);
    return lacks;
  }

  bool is_promoted() override { return primary().has_value(); }

  void promote(const resume_point& archived) override {
    check_promotion();
    if (!is_promoted()) become_primary(archived);
    if (primary()->part != standing::promoted) return;
    open_to_writes();
    server_.sync();
  }

  void make_standalone() override {
    if (!read_state(server_)) return;
    server_.end_holder_of(applier_lock);
    settled_replica();
    open_to_writes();
    drop_own_objects(server_);
  }

  void stop_writes() override {
    if (read_primary_state(server_).part == standing::retired) return;
    close_to_writes(standing::stopped);
    log_counters();
    server_.run("UPDATE hihooi.state SET closed_at = @@gtid_binlog_pos");
  }

  void allow_writes() override {
    const std::optional<server_state> state = primary();
    if (!state) return;
    check_standing(server_.place(), state->part);
    if (state->part != standing::stopped) return;
    server_.run("SET GLOBAL read_only = OFF");
    set_standing(standing::leading);
  }

  void retire() override {
    if (!primary()) return;
    if (server_.text("SELECT @@event_scheduler") == "ON")
      server_.run("SET GLOBAL event_scheduler = OFF");
    close_to_writes(standing::retired);
    server_.end_holder_of(leader_lock);
  }

  void demote(const replica_position& position) override {
    const std::optional<server_state> state = primary();
    if (!state) return;
    if (state->part != standing::retired && state->part != standing::promoted) {
      throw not_retired(server_.place());
    }
    check_server(server_, needs_of::replica);
    close_to_writes(standing::retired);
    mute_triggers(server_);
    // An administrator can write to a server that is read-only.
    const bool is_exact = state->closed_at == server_.text("SELECT @@gtid_binlog_pos");
    write_state(server_, {.cluster_id = state->cluster_id,
                          .history = is_exact ? position.history : history_id{},
                          .leader = position.leader,
                          .applied = position.applied});
    server_.sync();
  }

 private:
  std::optional<server_state> primary() {
    std::optional<server_state> state = read_state(server_);
    return state && state->is_primary ? state : std::nullopt;
  }

  server_state seeded_replica() {
    const std::optional<server_state> state = read_state(server_);
    if (state && !state->is_primary && state->history != history_id{}) return *state;
    throw not_seeded(server_.place());
  }

  /// Once its applier has gone.
  server_state settled_replica() {
    server_state state = seeded_replica();
    if (!state.is_altering) return state;
    throw failure(fmt::format("a schema change on {} was interrupted", server_.place()), {},
                  "Wait until it is seeded again, or choose another.");
  }

  void become_primary(const resume_point& archived) {
    if (archived.history != history_id{} && archived.history != seeded_replica().history) {
      throw of_another_history(server_.place());
    }
    server_.end_holder_of(applier_lock);
    const server_state replica = settled_replica();
    write_state(server_, {.cluster_id = replica.cluster_id,
                          .is_primary = true,
                          .history = archived.history,
                          .leader = std::max(archived.leader, replica.leader),
                          .part = standing::promoted,
                          .start = archived.position,
                          .shift = number(archived.position) - number(log_end(server_).position(0)),
                          .closed_at = server_.text("SELECT @@gtid_binlog_pos")});
  }

  void open_to_writes() {
    server_.run("DELETE FROM hihooi.incarnation");
    server_.end_clients();
    unmute_triggers(server_);
    server_.run("SET GLOBAL read_only = OFF");
  }

  /// `read_only` waits for the statements that are running, and others can start until it is set.
  void close_to_writes(standing part) {
    set_standing(part);
    server_.end_clients();
    server_.run("SET GLOBAL read_only = ON");
    server_.end_clients();
  }

  /// A replica knows only the numbers of rows that were committed.
  void log_counters() {
    const std::vector<fields> counters =
        ask_about_database(server_,
                           "SELECT table_name, auto_increment FROM information_schema.tables "
                           "WHERE table_schema = {0} AND auto_increment > 1");
    const table_shapes shapes = load_shapes(server_);
    server_.use_database();
    for (const fields& counter : counters) {
      const table_shape& table = shapes.at(counter[0]);
      const auto column = std::ranges::find_if(table.columns, &column_shape::is_auto_increment);
      if (!table.is_held_table() || column == table.columns.end()) continue;
      const std::string name = quote_name(table.name);
      const std::string is_known = fmt::format("SELECT max({}) >= {} - 1 FROM {}",
                                               quote_name(column->name), counter[1], name);
      if (server_.text(is_known) == "1") continue;
      server_.run("SET sql_log_bin = 1");
      server_.run(fmt::format("ALTER TABLE {} AUTO_INCREMENT = {}", name, counter[1]));
      server_.run("SET sql_log_bin = 0");
    }
  }

  void set_standing(standing part) {
    server_.run(fmt::format("UPDATE hihooi.state SET standing = {}", number(part)));
  }

  own_connection server_;
};

}  // namespace

std::unique_ptr<succession> open_succession(const database_url& url, const std::stop_token& stop) {
  return std::make_unique<changing_server>(url, stop);
}

}  // namespace hihooi::engines::mariadb
