#include "engines/firebird/connection.hpp"

#include <fmt/format.h>
#include <soci/connection-parameters.h>
#include <soci/firebird/soci-firebird.h>
#include <sys/stat.h>

#include <array>

#include "engines/engine.hpp"
#include "engines/firebird/library.hpp"

namespace hihooi::engines::firebird {
namespace {

using config::database_url;

constexpr std::size_t max_login_bytes = 255;

/// The largest, so that a replica can hold any index that its primary has.
constexpr int page_bytes = 16384;

class missing_database : public unreachable {
 public:
  using unreachable::unreachable;
};

std::string service_of(const database_url& url) {
  if (names_a_file(url)) return std::filesystem::absolute(url.database);
  const bool is_ipv6 = url.host.find(':') != std::string::npos;
  return fmt::format("{}/{}:{}", is_ipv6 ? '[' + url.host + ']' : url.host,
                     url.port == 0 ? 3050 : url.port, url.database);
}

std::string user_of(const database_url& url) {
  return url.user.empty() && names_a_file(url) ? "SYSDBA" : url.user;
}

/// SOCI has no escape for a quote, and takes a value without quotes up to a blank.
std::string option(std::string_view name, const std::string& value) {
  if (value.find('"') == std::string::npos) return fmt::format("{}=\"{}\" ", name, value);
  if (value.front() != '"' && value.find_first_of(" \t\n\v\f\r") == std::string::npos) {
    return fmt::format("{}={} ", name, value);
  }
  throw failure(fmt::format("a Firebird {} cannot have both quotes and blanks", name));
}

std::uint64_t inode_of(const database_url& url) {
  struct stat found{};
  return names_a_file(url) && ::stat(url.database.c_str(), &found) == 0 ? found.st_ino : 0;
}

[[noreturn]] void refuse(const database_url& url, const database_error& error) {
  const std::string fact = fmt::format("cannot open \"{}\"", redacted(url));
  if (error.has(isc_io_open_err) &&
      std::string_view{error.what()}.find("No such file") != std::string_view::npos) {
    throw missing_database(fact, "There is no such database.", "Correct the url, or create it.");
  }
  if (error.has(isc_already_opened) || (error.has(isc_io_error) && names_a_file(url))) {
    throw unreachable(fact, error.what(),
                      "hihooi's user must be able to write the file, and no other program may have "
                      "it open. To share it, put a Firebird server before it.");
  }
  if (error.is_loss() || error.has(isc_io_error)) throw unreachable(fact, error.what());
  throw error;
}

/// Takes the handle from SOCI's backend, whose destructor is never run: it would throw, and so
/// end the process, whenever the connection has broken. The backend owns nothing else.
isc_db_handle attach(const database_url& url) {
  if (url.user.size() > max_login_bytes || url.password.size() > max_login_bytes) {
    throw failure("the user's name or password is too long for Firebird");
  }
  std::string options = option("service", service_of(url)) + option("user", user_of(url));
  if (!names_a_file(url)) options += option("password", url.password);
  const soci::connection_parameters parameters{soci::firebird, options + "charset=UTF8"};

  try {
    auto* backend = static_cast<soci::firebird_session_backend*>(
        parameters.get_factory()->make_session(parameters));
    const isc_db_handle handle = backend->dbhp_;
    ::operator delete(backend);
    return handle;
  } catch (const soci::firebird_soci_error& error) {
    std::vector<ISC_STATUS> status = error.status_;
    status.resize(status.size() + 3);
    refuse(url, database_error{status.data()});
  }
}

void put_item(std::string& block, int tag, std::string_view value) {
  block += static_cast<char>(tag);
  block += static_cast<char>(value.size());
  block += value;
}

std::string little_endian(std::int64_t number) {
  std::string bytes;
  for (int shift = 0; shift < 32; shift += 8) bytes += static_cast<char>(number >> shift);
  return bytes;
}

std::string parameter_block(const transaction_options& options) {
  std::string block{isc_tpb_version3};
  block += static_cast<char>(options.is_read_only ? isc_tpb_read : isc_tpb_write);
  block += options.is_snapshot ? std::string{isc_tpb_concurrency}
                               : std::string{isc_tpb_read_committed, isc_tpb_rec_version};
  const std::int64_t seconds = options.patience ? options.patience->count() : -1;
  block += static_cast<char>(seconds == 0 ? isc_tpb_nowait : isc_tpb_wait);
  if (seconds > 0 && seconds <= INT16_MAX) {
    put_item(block, isc_tpb_lock_timeout, little_endian(seconds));
  }
  for (const std::string& table : options.reserved) {
    put_item(block, options.is_read_only ? isc_tpb_lock_read : isc_tpb_lock_write, table);
    block += isc_tpb_protected;
  }
  return block;
}

}  // namespace

connection::connection(const database_url& url, std::stop_token stop)
    : url_(url), stop_(std::move(stop)) {
  prepare_library();
  if (stop_.stop_requested()) throw unreachable("hihooi is closing the connection");
  handle_ = attach(url);
  inode_ = inode_of(url);
  // A server that is away would never answer a mere request to cancel.
  on_stop_.emplace(stop_, [this] {
    ISC_STATUS_ARRAY ignored;
    fb_cancel_operation(ignored, &handle_, names_a_file(url_) ? fb_cancel_raise : fb_cancel_abort);
  });
}

connection::~connection() {
  on_stop_.reset();
  forget_cancel();
  statements_.clear();
  ISC_STATUS_ARRAY ignored;
  isc_detach_database(ignored, &handle_);
}

std::unique_ptr<connection> connection::open_if_exists(const database_url& url,
                                                       std::stop_token stop) {
  try {
    return std::make_unique<connection>(url, std::move(stop));
  } catch (const missing_database&) {
    return nullptr;
  }
}

void connection::cancel() {
  ISC_STATUS_ARRAY ignored;
  fb_cancel_operation(ignored, &handle_, fb_cancel_raise);
}

void connection::forget_cancel() {
  ISC_STATUS_ARRAY ignored;
  fb_cancel_operation(ignored, &handle_, fb_cancel_disable);
  fb_cancel_operation(ignored, &handle_, fb_cancel_enable);
}

void connection::check_file() const {
  if (inode_of(url_) == inode_) return;
  throw unreachable(fmt::format("the database \"{}\" was moved or deleted", name()));
}

std::int64_t connection::info(char item) {
  std::array<char, 32> answer{};
  call([&](ISC_STATUS* status) {
    isc_database_info(status, &handle_, 1, &item, answer.size(), answer.data());
  });
  if (answer[0] != item) return 0;
  return isc_portable_integer(reinterpret_cast<const ISC_UCHAR*>(&answer[3]), answer[1]);
}

void connection::call(const std::function<void(ISC_STATUS*)>& function) const {
  ISC_STATUS_ARRAY status{};
  if (!stop_.stop_requested()) {
    function(status);
    if (status[1] == 0) return;
  }
  if (stop_.stop_requested()) throw unreachable("hihooi is closing the connection");
  if (const database_error error{status}; error.is_loss()) {
    throw unreachable(fmt::format("the connection to \"{}\" is lost", name()), error.what());
  }
  throw database_error{status};
}

statement& connection::cached(transaction& within, const std::string& sql) {
  return statements_.try_emplace(sql, within, sql).first->second;
}

void create_database(const database_url& url) {
  prepare_library();
  std::string block{isc_dpb_version1};
  put_item(block, isc_dpb_user_name, user_of(url));
  if (!names_a_file(url)) put_item(block, isc_dpb_password, url.password);
  put_item(block, isc_dpb_sql_dialect, little_endian(SQL_DIALECT_V6));
  put_item(block, isc_dpb_page_size, little_endian(page_bytes));
  put_item(block, isc_dpb_set_db_charset, "UTF8");
  ISC_STATUS_ARRAY status{};
  isc_db_handle handle = 0;
  if (isc_create_database(status, 0, service_of(url).c_str(), &handle,
                          static_cast<short>(block.size()), block.data(), 0) != 0) {
    throw failure(fmt::format("cannot create \"{}\"", redacted(url)), database_error{status}.what(),
                  "Create its folder, or an empty database there.");
  }
  isc_detach_database(status, &handle);
}

transaction::transaction(connection& database, const transaction_options& options)
    : database_(database) {
  const std::string block = parameter_block(options);
  database_.call([&](ISC_STATUS* status) {
    isc_start_transaction(status, &handle_, 1, database_.handle(), static_cast<int>(block.size()),
                          block.data());
  });
}

transaction::~transaction() {
  ISC_STATUS_ARRAY ignored;
  if (handle_ == 0 || isc_rollback_transaction(ignored, &handle_) == 0) return;
  database_.forget_cancel();
  isc_rollback_transaction(ignored, &handle_);
}

void transaction::commit() {
  database_.call([&](ISC_STATUS* status) { isc_commit_transaction(status, &handle_); });
}

void transaction::execute(const std::string& sql) {
  database_.call([&](ISC_STATUS* status) {
    isc_dsql_execute_immediate(status, database_.handle(), &handle_, 0, sql.c_str(), SQL_DIALECT_V6,
                               nullptr);
  });
}

std::vector<row> transaction::query(const std::string& sql, const row& parameters) {
  statement& prepared = database_.cached(*this, sql);
  prepared.start(*this, parameters);
  std::vector<row> rows;
  for (row values; prepared.next(values);) rows.push_back(std::move(values));
  return rows;
}

std::int64_t transaction::integer(const std::string& sql, const row& parameters) {
  const std::vector<row> rows = query(sql, parameters);
  return rows.empty() ? 0 : integer_of(rows.front().front());
}

}  // namespace hihooi::engines::firebird
