#include "engines/mariadb/connection.hpp"

#include <errmsg.h>
#include <fcntl.h>
#include <mysqld_error.h>
#include <soci/mysql/soci-mysql.h>
#include <soci/session.h>
#include <sys/socket.h>
#include <unistd.h>

#include <fmt/format.h>

#include <charconv>
#include <thread>

#include "engines/engine.hpp"
#include "engines/mariadb/sql_text.hpp"

namespace hihooi::engines::mariadb {
namespace {

constexpr std::uint16_t usual_port = 3306;
constexpr std::chrono::milliseconds kill_interval{5};

bool means_unreachable(unsigned code) {
  return (code >= CR_MIN_ERROR && code <= CR_MAX_ERROR) || code == ER_SERVER_SHUTDOWN ||
         code == ER_CONNECTION_KILLED || code == ER_CON_COUNT_ERROR ||
         code == ER_NET_PACKET_TOO_LARGE || code == ER_NET_READ_ERROR;
}

[[noreturn]] void raise_error(const std::string& place, unsigned code, std::string state,
                              std::string message) {
  if (means_unreachable(code)) throw unreachable(fmt::format("cannot reach {}", place), message);
  throw server_error(place, code, std::move(state), std::move(message));
}

std::string option(std::string_view name, std::string_view value) {
  std::string text = fmt::format(" {}='", name);
  for (const char letter : value) {
    if (letter == '\\' || letter == '\'') text += '\\';
    text += letter;
  }
  return text + '\'';
}

std::string connect_string(const config::database_url& url, bool uses_database) {
  // To the library, `localhost` is the Unix socket, where the server would trust our process.
  const bool is_local = url.host.empty() || url.host == "localhost";
  std::string text = fmt::format("charset=utf8mb4 connect_timeout=5 port={}",
                                 url.port == 0 ? usual_port : url.port);
  text += option("host", is_local ? "127.0.0.1" : url.host);
  text += option("user", url.user) + option("password", url.password);
  if (uses_database) text += option("db", url.database);
  if (url.options.contains("sslrootcert")) text += option("sslca", url.options.at("sslrootcert"));
  return text;
}

}  // namespace

server_error::server_error(const std::string& place, unsigned code, std::string state,
                           std::string message)
    : failure(fmt::format("{} gave error {}", place, code), std::move(message)),
      code_(code),
      state_(std::move(state)) {}

connection::connection(const config::database_url& url, bool uses_database,
                       const std::stop_token& stop)
    : database_(url.database), place_(redacted(url)) {
  if (stop.stop_requested()) throw unreachable(fmt::format("work on {} is stopping", place_));
  try {
    session_ = std::make_unique<soci::session>(soci::mysql, connect_string(url, uses_database));
  } catch (const soci::mysql_soci_error& error) {
    raise_error(place_, error.err_num_, "28000", error.get_error_message());
  } catch (const soci::soci_error&) {
    // Its message may quote the password.
    throw failure(fmt::format("SOCI cannot open {}", place_));
  }
  handle_ = static_cast<soci::mysql_session_backend*>(session_->get_backend())->conn_;
  // Otherwise LOAD DATA LOCAL would read the files of hihooi's machine.
  const unsigned off = 0;
  mysql_options(handle_, MYSQL_OPT_LOCAL_INFILE, &off);
  if (url.options.contains("sslrootcert") && mysql_get_ssl_cipher(handle_) == nullptr) {
    throw failure(fmt::format("{} does not accept TLS, which sslrootcert requires", place_));
  }
  fcntl(mysql_get_socket(handle_), F_SETFD, FD_CLOEXEC);
  socket_ = fcntl(mysql_get_socket(handle_), F_DUPFD_CLOEXEC, 0);
  if (socket_ < 0) throw unreachable(fmt::format("no descriptor is left for {}", place_));
  on_stop_.emplace(stop, [this] { interrupt(); });
}

connection::~connection() {
  on_stop_.reset();
  close(socket_);
}

std::vector<fields> connection::run(std::string_view sql) {
  std::vector<fields> rows;
  if (const result_handle result = start(sql)) {
    for (std::vector<buffer::value> row; fetch(*result, row);) {
      fields& texts = rows.emplace_back();
      for (buffer::value& item : row) texts.push_back(std::move(item.bytes));
    }
  }
  while (next_result()) mysql_free_result(mysql_use_result(handle_));
  return rows;
}

void connection::use_database() {
  run("USE " + quote_name(database_));
}

bool connection::is_locked(std::string_view lock) {
  return text(fmt::format("SELECT IS_FREE_LOCK('{}')", lock)) == "0";
}

bool connection::take_lock(std::string_view lock, std::chrono::seconds patience) {
  return text(fmt::format("SELECT GET_LOCK('{}', {})", lock, patience.count())) == "1";
}

result_handle connection::start(std::string_view sql) {
  if (mysql_real_query(handle_, sql.data(), sql.size()) != 0) raise();
  return {mysql_field_count(handle_) == 0 ? nullptr : mysql_use_result(handle_),
          &mysql_free_result};
}

bool connection::fetch(MYSQL_RES& result, std::vector<buffer::value>& row) const {
  MYSQL_ROW values = mysql_fetch_row(&result);
  if (values == nullptr) {
    if (mysql_errno(handle_) != 0) raise();
    return false;
  }
  const unsigned long* sizes = mysql_fetch_lengths(&result);
  row.assign(mysql_num_fields(&result), {});
  for (std::size_t i = 0; i < row.size(); ++i) {
    if (values[i] != nullptr) row[i] = {buffer::value_kind::text, {values[i], sizes[i]}};
  }
  return true;
}

bool connection::next_result() {
  const int status = mysql_next_result(handle_);
  if (status > 0) raise();
  return status == 0;
}

void connection::raise() const {
  raise_error(place_, mysql_errno(handle_), mysql_sqlstate(handle_), mysql_error(handle_));
}

void connection::interrupt() const {
  shutdown(socket_, SHUT_RDWR);
}

own_connection::own_connection(const config::database_url& url, const std::stop_token& stop)
    : connection(url, false, stop) {
  // The log knows the values in an error by its English wording.
  run("SET lc_messages = 'en_US', "
      "sql_log_bin = 0, autocommit = 1, completion_type = 0, wait_timeout = 31536000, "
      "net_write_timeout = 31536000, max_statement_time = 0, sql_safe_updates = 0, "
      "sql_select_limit = DEFAULT, default_storage_engine = InnoDB, "
      "innodb_lock_wait_timeout = 100000, "
      "@own = GET_LOCK(CONCAT('hihooi.own.', CONNECTION_ID()), 0)");
  restore_settings();
}

void own_connection::restore_settings() {
  run("SET NAMES utf8mb4, time_zone = '+00:00', timestamp = DEFAULT, lc_time_names = DEFAULT, "
      "sql_mode = 'STRICT_ALL_TABLES,ALLOW_INVALID_DATES,NO_AUTO_VALUE_ON_ZERO,"
      "NO_BACKSLASH_ESCAPES', foreign_key_checks = 0, check_constraint_checks = 0, "
      "explicit_defaults_for_timestamp = 1, sql_if_exists = 0, auto_increment_increment = 1, "
      "auto_increment_offset = 1");
}

void own_connection::end_holder_of(std::string_view lock) {
  const std::string question = fmt::format("SELECT IS_USED_LOCK('{}')", lock);
  for (std::string holder = text(question); !holder.empty(); holder = text(question)) {
    kill(holder);
    std::this_thread::sleep_for(kill_interval);
  }
}

void own_connection::end_clients() {
  const std::string question =
      "SELECT id FROM information_schema.processlist WHERE command NOT IN ('Daemon', "
      "'Binlog Dump') AND user <> 'system user' AND IS_FREE_LOCK(CONCAT('hihooi.own.', id))";
  // Those that connect from now on find the database closed to writes.
  const std::vector<fields> found = run(question);
  for (const fields& client : found) kill(client[0]);
  for (const fields& client : found) {
    while (!run(fmt::format("{} AND id = {}", question, client[0])).empty()) {
      std::this_thread::sleep_for(kill_interval);
    }
  }
}

void own_connection::kill(const std::string& connection_id) {
  try {
    run("KILL CONNECTION " + connection_id);
  } catch (const server_error& error) {
    if (error.code() != ER_NO_SUCH_THREAD) throw;
  }
}

std::uint64_t number_in(std::string_view digits) {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), number);
  if (error == std::errc{} && end == digits.end()) return number;
  throw failure(fmt::format("MariaDB gave \"{}\" in place of a number", digits));
}

}  // namespace hihooi::engines::mariadb
