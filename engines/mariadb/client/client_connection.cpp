#include "engines/mariadb/client/client_connection.hpp"

#include <mysqld_error.h>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <array>

#include "engines/engine.hpp"
#include "engines/mariadb/client/client_errors.hpp"
#include "engines/mariadb/client/client_query.hpp"
#include "engines/mariadb/own_tables.hpp"
#include "engines/mariadb/sql_text.hpp"
#include "engines/wire/blocking_call.hpp"
#include "engines/wire/server_socket.hpp"

namespace hihooi::engines::mariadb {
namespace {

using wire::sql_error;

constexpr std::int64_t year_s = 31'536'000;

/// Drivers quote names and strings as for PostgreSQL, and the analysis reads `||` as it does.
constexpr const char* session_settings =
    "SET NAMES utf8mb4, sql_mode = 'STRICT_TRANS_TABLES,ERROR_FOR_DIVISION_BY_ZERO,"
    "NO_AUTO_CREATE_USER,NO_ENGINE_SUBSTITUTION,ANSI_QUOTES,NO_BACKSLASH_ESCAPES,PIPES_AS_CONCAT', "
    "time_zone = '+00:00', autocommit = 0, completion_type = 0, sql_auto_is_null = 0, "
    "wait_timeout = 31536000, net_write_timeout = 31536000, session_track_state_change = 1, "
    "session_track_system_variables = 'autocommit,character_set_client,character_set_connection,"
    "character_set_results,completion_type,sql_mode,time_zone,tx_isolation,tx_read_only'";

std::optional<std::string_view> report_of(MYSQL* handle, enum_session_state_type type) {
  const char* text = nullptr;
  std::size_t size = 0;
  if (mysql_session_track_get_first(handle, type, &text, &size) != 0) return std::nullopt;
  return std::string_view{text, size};
}

bool is_missing_procedure(const server_error& error) {
  return error.code() == ER_SP_DOES_NOT_EXIST || error.code() == ER_PROCACCESS_DENIED_ERROR;
}

}  // namespace

std::unique_ptr<client_connection> client_connection::open(const config::database_url& own_url,
                                                           const wire::login& client,
                                                           bool is_replica,
                                                           const wire::interruption& stop) {
  config::database_url url = own_url;
  url.user = client.user;
  url.password = client.password;
  try {
    return std::make_unique<client_connection>(std::move(url), own_url, is_replica, stop);
  } catch (const unreachable& error) {
    throw sql_error("57P03", "hihooi cannot reach the database: " + error.detail());
  } catch (const server_error& error) {
    const bool is_denied = error.code() == ER_ACCESS_DENIED_ERROR ||
                           error.code() == ER_ACCESS_DENIED_NO_PASSWORD_ERROR;
    throw is_denied ? wire::wrong_password(client) : client_error(error);
  }
}

client_connection::client_connection(config::database_url url, const config::database_url& own_url,
                                     bool is_replica, const wire::interruption& stop)
    : url_(std::move(url)),
      is_replica_(is_replica),
      stop_(stop),
      server_(url_, true, {}),
      thread_id_(mysql_thread_id(server_.handle())),
      rights_(server_, url_, own_url) {
  // The server's own ids begin anew when it restarts.
  while (backend_id_ == 0) backend_id_ = static_cast<std::uint32_t>(random_id() & INT32_MAX);
  is_closed_ = !is_replica && !takes_writes();
  set_up();
}

std::size_t client_connection::statement_length(std::string_view sql) const {
  return mariadb::statement_length(sql);
}

std::unique_ptr<wire::prepared_query> client_connection::prepare(std::string_view sql) {
  return prepare_client_query(*this, sql);
}

void client_connection::savepoint() {
  if (has_begun_) run_own(fmt::format("SAVEPOINT hihooi{}", savepoints_));
  ++savepoints_;
}

// Those on the server stay until their names are used again.
void client_connection::release(std::size_t depth) {
  savepoints_ = depth;
}

void client_connection::rollback_to(std::size_t depth) {
  call([&] {
    try {
      if (has_begun_) server_.run(fmt::format("ROLLBACK TO hihooi{}", depth));
    } catch (const server_error& error) {
      if (error.code() != ER_SP_DOES_NOT_EXIST) throw;
      throw sql_error("40000",
                      "the savepoint is gone: a deadlock or a procedure has ended the transaction",
                      "End the block with ROLLBACK.");
    }
    note_reports();
  });
  savepoints_ = depth + 1;
}

bool client_connection::mark_commit(commit_token token) {
  if (!has_begun_ || is_read_only_) return false;
  const bool is_plain_write = has_written_;
  if (!is_plain_write) read_counters();
  if (!has_written_) return false;
  call([&] {
    try {
      server_.run(fmt::format("CALL hihooi.mark({})", number(token)));
    } catch (const server_error& error) {
      if (!is_missing_procedure(error)) throw;
      throw sql_error("55000", "hihooi is not capturing this database", "Run: hihooi status");
    }
  });
  // Or else the token would pass for a write of the next transaction's.
  are_counters_read_ = are_counters_read_ && is_plain_write;
  if (!is_plain_write) read_counters();
  return true;
}

std::optional<incarnation> client_connection::find_incarnation() {
  std::string found;
  call([&] { found = server_.text("CALL hihooi.find_incarnation()"); });
  if (!has_begun_) run_own("COMMIT");
  return found.empty() ? std::nullopt : std::optional{incarnation{number_in(found)}};
}

bool client_connection::holds_state() {
  read_counters();
  return has_state_ || has_changed_role_;
}

// It is about to serve another client, whose session opens a new connection if this one ends.
void client_connection::forget_sequence_values() {
  if (is_replica_ || !std::exchange(has_served_, false)) return;
  call([this] {
    if (!rights_.restore()) throw wire::socket_closed{};
  });
  discard_state();
}

void client_connection::discard_state() {
  call([&] {
    if (mysql_reset_connection(server_.handle()) != 0) server_.raise();
    counters_ = {};
    set_up();
  });
  has_state_ = has_begun_ = has_written_ = are_counters_read_ = false;
}

void client_connection::call(const std::function<void()>& work) {
  try {
    const wire::blocking_call watch{stop_, [this] { kill_query(); }};
    work();
  } catch (const unreachable& error) {
    spdlog::debug("a client's connection is lost: {}", error.one_line());
    throw wire::socket_closed{};
  } catch (const server_error& error) {
    if (error.code() == ER_QUERY_INTERRUPTED && stop_.is_due()) throw stop_.error();
    throw client_error(error);
  }
}

void client_connection::before_statement(const statement_nature& nature) {
  begin(false);
  if (are_settings_changed_ || lock_wait_s_ != lock_wait_s()) {
    call([this] { update_settings(); });
  }
  // The client may have had another connection when it inserted.
  bool lacks_insert_id = false;
  if (nature.reads_insert_id)
    call([&] { lacks_insert_id = server_.text("SELECT LAST_INSERT_ID()") == "0"; });
  if (lacks_insert_id) {
    throw sql_error("55000", "LAST_INSERT_ID() is not yet defined on this connection",
                    "Use INSERT ... RETURNING.");
  }
  has_served_ = true;
  are_counters_read_ = false;
  // A token after a commit of the statement's own makes the client wait for that one too.
  has_written_ = has_written_ || nature.writes || nature.runs_unseen || nature.uses_sequence;
  has_state_ = has_state_ || nature.leaves_state;
  has_changed_role_ = has_changed_role_ || nature.sets_role;
  if (nature.commits) savepoints_ = 0;
}

void client_connection::note_reports() {
  MYSQL* handle = server_.handle();
  has_state_ = has_state_ || report_of(handle, SESSION_TRACK_STATE_CHANGE);
  are_settings_changed_ =
      are_settings_changed_ || report_of(handle, SESSION_TRACK_SYSTEM_VARIABLES);
}

bool client_connection::has_plain_strings() const {
  return (server_.handle()->server_status & SERVER_STATUS_NO_BACKSLASH_ESCAPES) != 0;
}

void client_connection::set_up() {
  server_.run(fmt::format("DO GET_LOCK('{}{}', 0)", backend_lock_prefix, backend_id_));
  are_settings_changed_ = true;
  update_settings();
}

void client_connection::begin(bool with_snapshot) {
  if (has_begun_) return;
  call([&] {
    if (is_closed_) {
      is_closed_ = !takes_writes();
      server_.run("COMMIT");
    }
    update_settings();
    wire::transaction_modes modes = wanted_modes_;
    modes.read_only = modes.read_only || is_closed_;
    if (modes != modes_) {
      constexpr std::array levels{"READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"};
      set(fmt::format("SET SESSION TRANSACTION ISOLATION LEVEL {}, READ {}",
                      levels.at(static_cast<std::size_t>(modes.isolation)),
                      modes.read_only ? "ONLY" : "WRITE"));
      modes_ = modes;
    }
    is_read_only_ = modes.read_only;
    if (with_snapshot) server_.run("START TRANSACTION WITH CONSISTENT SNAPSHOT");
    has_begun_ = true;
    for (std::size_t i = 0; i < savepoints_; ++i) server_.run(fmt::format("SAVEPOINT hihooi{}", i));
  });
}

// No cancel request may reach it: the session must learn what became of the transaction.
void client_connection::end(std::string_view statement) {
  savepoints_ = 0;
  if (!std::exchange(has_begun_, false)) return;
  try {
    server_.run(statement);
    note_reports();
    has_written_ = false;
  } catch (const failure& error) {
    // Even an error of the server's leaves the outcome open, which the log then tells.
    spdlog::debug("a client's {} failed: {}", statement, error.one_line());
    throw wire::socket_closed{};
  }
}

/// A stored program can change what a client's own SET may not.
void client_connection::update_settings() {
  if (std::exchange(are_settings_changed_, false)) {
    set(session_settings);
    lock_wait_s_ = 0;
    modes_.reset();
  }
  if (lock_wait_s_ == lock_wait_s()) return;
  lock_wait_s_ = lock_wait_s();
  set(fmt::format("SET innodb_lock_wait_timeout = {0}, lock_wait_timeout = {0}", lock_wait_s_));
}

std::int64_t client_connection::lock_wait_s() const {
  const std::int64_t wait_s = std::chrono::ceil<std::chrono::seconds>(stop_.lock_timeout()).count();
  return wait_s == 0 ? year_s : wait_s;
}

void client_connection::run_own(std::string_view sql) {
  call([&] {
    server_.run(sql);
    note_reports();
  });
}

void client_connection::set(std::string_view sql) {
  server_.run(sql);
  ++counters_.sets;
}

/// The server reports nothing of what a statement with rows has done, as by a stored function.
void client_connection::read_counters() {
  if (are_counters_read_) return;
  session_counters now;
  call([&] {
    for (const fields& row :
         server_.run("SHOW SESSION STATUS WHERE variable_name IN ('Com_create_temporary_table', "
                     "'Com_set_option', 'Handler_delete', 'Handler_update', 'Handler_write')")) {
      std::uint64_t& counter = row[0].starts_with("Handler") ? now.row_changes
                               : row[0] == "Com_set_option"  ? now.sets
                                                             : now.temporary_tables;
      counter += number_in(row[1]);
    }
  });
  has_written_ = has_written_ || (has_begun_ && now.row_changes != counters_.row_changes);
  are_settings_changed_ = are_settings_changed_ || now.sets != counters_.sets;
  has_state_ = has_state_ || now.sets != counters_.sets || now.temporary_tables > 0;
  counters_ = now;
  are_counters_read_ = true;
}

bool client_connection::takes_writes() {
  try {
    return server_.text("CALL hihooi.takes_writes()") == "1";
  } catch (const server_error& error) {
    if (is_missing_procedure(error) || error.code() == ER_NO_SUCH_TABLE) return true;
    throw;
  }
}

void client_connection::kill_query() const {
  try {
    connection{url_, false, {}}.run(fmt::format("KILL QUERY {}", thread_id_));
  } catch (const std::exception& error) {
    spdlog::debug("cannot cancel a client's statement: {}", describe(error));
  }
}

}  // namespace hihooi::engines::mariadb
