#include "engines/postgresql/connection.hpp"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <fmt/format.h>
#include <soci/postgresql/soci-postgresql.h>
#include <soci/session.h>

#include <cctype>
#include <condition_variable>
#include <future>
#include <map>
#include <mutex>
#include <thread>

#include "config/capture.hpp"
#include "engines/engine.hpp"
#include "engines/postgresql/error_words.hpp"

namespace hihooi::engines::postgresql {
namespace {

// Startup options outrank the defaults of roles and databases.
constexpr std::string_view fixed_settings =
    "-c DateStyle=ISO,MDY -c IntervalStyle=postgres -c TimeZone=UTC -c extra_float_digits=3 "
    "-c bytea_output=hex -c lc_monetary=C -c xmloption=content -c array_nulls=on "
    "-c standard_conforming_strings=on -c quote_all_identifiers=off -c transform_null_equals=off "
    "-c search_path=pg_catalog,pg_temp -c role=none -c row_security=off -c jit=off "
    "-c statement_timeout=0 -c lock_timeout=0 -c idle_in_transaction_session_timeout=0 "
    "-c idle_session_timeout=0 -c client_connection_check_interval=1s "
    "-c default_transaction_isolation=read\\ committed -c default_transaction_read_only=off "
    "-c default_transaction_deferrable=off -c synchronous_commit=local -c default_tablespace= "
    "-c client_min_messages=error -c tcp_keepalives_idle=2 -c tcp_keepalives_interval=1 "
    "-c tcp_keepalives_count=3";

std::string percent_encoded(std::string_view text) {
  std::string encoded;
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    encoded += std::isalnum(byte) != 0 ? std::string(1, letter) : fmt::format("%{:02X}", byte);
  }
  return encoded;
}

std::string doubling(std::string_view text, std::string_view special) {
  std::string doubled;
  for (const char letter : text) {
    doubled.append(special.find(letter) == std::string_view::npos ? 1 : 2, letter);
  }
  return doubled;
}

std::string trimmed(std::string text) {
  text.erase(text.find_last_not_of(" \n") + 1);
  return text;
}

std::unique_ptr<soci::session> connect(const config::database_url& url, std::string_view purpose,
                                       protocol speaks, std::string_view settings) {
  // A URI, because SOCI splits a keyword string at every space, quoted or not.
  std::string uri = connection_uri(url, purpose, settings);
  if (!url.password.empty()) uri += "&password=" + percent_encoded(url.password);
  if (const auto key = url.options.find("sslpassword"); key != url.options.end()) {
    uri += "&sslpassword=" + percent_encoded(key->second);
  }
  if (speaks == protocol::replication) uri += "&replication=database";
  try {
    return std::make_unique<soci::session>(soci::postgresql, uri);
  } catch (const soci::soci_error& error) {
    const std::string cause = error.get_error_message();
    throw unreachable(fmt::format("cannot connect to {}", config::redacted(url)),
                      trimmed(cause.substr(cause.find('\n') + 1)),
                      "Check that the server runs, and the URL's host, port, login and database.");
  }
}

/// SOCI cannot be interrupted while it connects, so a thread does that. After a stop request the
/// thread is left to run into connect_timeout.
std::unique_ptr<soci::session> connect_unless_stopped(
    std::function<std::unique_ptr<soci::session>()> connect, const std::stop_token& stop) {
  if (!stop.stop_possible()) return connect();
  struct attempt {
    std::mutex mutex;
    std::condition_variable_any ended;
    bool has_ended = false;
  };
  const auto shared = std::make_shared<attempt>();
  std::packaged_task task(std::move(connect));
  auto outcome = task.get_future();
  std::thread([shared, task = std::move(task)]() mutable {
    task();
    const std::scoped_lock lock(shared->mutex);
    shared->has_ended = true;
    shared->ended.notify_all();
  }).detach();
  std::unique_lock lock(shared->mutex);
  return shared->ended.wait(lock, stop, [&] { return shared->has_ended; }) ? outcome.get()
                                                                           : nullptr;
}

/// How long sent bytes may go unacknowledged. The kernel also counts the time in which a live
/// server reads nothing, as it may for a while when it is fed rows.
const char* tcp_user_timeout_ms(std::string_view purpose) {
  return purpose == "applier" || purpose == "seeding" ? "60000" : "5000";
}

PGconn* native_handle(soci::session& session) {
  return static_cast<soci::postgresql_session_backend*>(session.get_backend())->conn_;
}

}  // namespace

std::uint64_t result::rows_affected() const {
  return std::strtoull(PQcmdTuples(native()), nullptr, 10);
}

std::string result::text(int row, int column) const {
  if (row >= rows()) throw failure("PostgreSQL returned fewer rows than hihooi expects");
  return {PQgetvalue(native(), row, column),
          static_cast<std::size_t>(PQgetlength(native(), row, column))};
}

std::uint64_t result::number(int row, int column) const {
  return std::strtoull(text(row, column).c_str(), nullptr, 10);
}

std::vector<std::string> result::first_column() const {
  std::vector<std::string> values;
  values.reserve(rows());
  for (int row = 0; row < rows(); ++row) values.push_back(text(row));
  return values;
}

/// Shuts the socket down on a stop request. It keeps a descriptor of its own, since libpq may
/// close the original at any time and the number be reused.
class connection::interrupter {
 public:
  interrupter(int socket, const std::stop_token& stop)
      : socket_(fcntl(socket, F_DUPFD_CLOEXEC, 0)) {
    on_stop_.emplace(stop, [this] { shutdown(socket_, SHUT_RDWR); });
  }

  ~interrupter() {
    on_stop_.reset();
    close(socket_);
  }

 private:
  int socket_;
  std::optional<std::stop_callback<std::function<void()>>> on_stop_;
};

connection::connection(const config::database_url& url, std::string_view purpose,
                       std::stop_token stop, protocol speaks, std::string_view settings)
    : url_(url), stop_(std::move(stop)) {
  if (stop_.stop_requested()) throw_lost();
  url_.options.erase("client_encoding");
  const auto open = [&] {
    session_ = connect_unless_stopped(
        [url = url_, purpose = std::string(purpose), speaks, settings = std::string(settings)] {
          return connect(url, purpose, speaks, settings);
        },
        stop_);
    if (!session_) throw_lost();
  };
  open();
  // Such a database holds any bytes, and would refuse to send those that are not UTF-8.
  const char* encoding = PQparameterStatus(native_handle(*session_), "server_encoding");
  if (encoding != nullptr && std::string_view(encoding) == "SQL_ASCII") {
    url_.options["client_encoding"] = encoding;
    open();
  }
  native_ = native_handle(*session_);
  PQsetNoticeProcessor(native_, [](void*, const char*) {}, nullptr);
  interrupter_ = std::make_unique<interrupter>(PQsocket(native_), stop_);
}

connection::~connection() = default;

result connection::run(const std::string& sql) {
  return checked(PQexec(native_, sql.c_str()));
}

result connection::run(const std::string& sql, const std::vector<std::string>& parameters) {
  std::vector<const char*> values;
  values.reserve(parameters.size());
  for (const std::string& parameter : parameters) values.push_back(parameter.c_str());
  return checked(PQexecParams(native_, sql.c_str(), static_cast<int>(values.size()), nullptr,
                              values.data(), nullptr, nullptr, 0));
}

void connection::run_listed(const std::string& query) {
  for (const std::string& statement : run(query).first_column()) run(statement);
}

void connection::roll_back() noexcept {
  const PGTransactionStatusType status = PQtransactionStatus(native_);
  if (status == PQTRANS_INTRANS || status == PQTRANS_INERROR) PQclear(PQexec(native_, "ROLLBACK"));
}

result connection::checked(PGresult* owned) const {
  result answer(owned);
  if (PQresultStatus(owned) != PGRES_FATAL_ERROR) return answer;
  std::string sqlstate = error_field(owned, PG_DIAG_SQLSTATE);
  if (sqlstate.empty() || PQstatus(native_) != CONNECTION_OK ||
      error_field(owned, PG_DIAG_SEVERITY_NONLOCALIZED) != "ERROR") {
    throw_lost();
  }
  const error_words words = words_without_values(owned);
  throw sql_error(std::move(sqlstate), words.message, words.detail, words.hint);
}

void connection::throw_lost() const {
  const std::string cause = stop_.stop_requested() ? "Told to stop." : PQerrorMessage(native_);
  throw unreachable(fmt::format("lost the connection to {}", name()),
                    cause.substr(0, cause.find('\n')));
}

std::string connection_uri(const config::database_url& url, std::string_view purpose,
                           std::string_view settings) {
  std::map<std::string, std::string> options = url.options;
  options.insert({{"connect_timeout", "5"},
                  {"keepalives_idle", "2"},
                  {"keepalives_interval", "1"},
                  {"keepalives_count", "3"},
                  {"tcp_user_timeout", tcp_user_timeout_ms(purpose)},
                  {"application_name", fmt::format("hihooi {}", purpose)},
                  {"client_encoding", "UTF8"},
                  {"host", url.host},
                  {"port", url.port == 0 ? "" : std::to_string(url.port)},
                  {"user", url.user},
                  {"dbname", url.database}});
  options["options"] += fmt::format(" {} {}", fixed_settings, settings);
  options.erase("sslpassword");
  std::vector<std::string> pairs;
  for (const auto& [name, value] : options) {
    if (value.empty() || config::is_own_option(name)) continue;
    pairs.push_back(percent_encoded(name) + "=" + percent_encoded(value));
  }
  return fmt::format("postgresql://?{}", fmt::join(pairs, "&"));
}

std::string quote_name(std::string_view name) {
  return fmt::format("\"{}\"", doubling(name, "\""));
}

std::string quote_name(std::string_view schema, std::string_view name) {
  return fmt::format("{}.{}", quote_name(schema), quote_name(name));
}

std::string quote_literal(std::string_view text) {
  return fmt::format("E'{}'", doubling(text, "'\\"));
}

}  // namespace hihooi::engines::postgresql
