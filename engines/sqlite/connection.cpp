#include "engines/sqlite/connection.hpp"

// SOCI includes <sqlite3.h> inside this namespace, which does nothing once it has been included.
namespace sqlite_api {
using ::sqlite3;
using ::sqlite3_int64;
using ::sqlite3_stmt;
}  // namespace sqlite_api

#include <fmt/format.h>
#include <soci/session.h>
#include <soci/sqlite3/soci-sqlite3.h>

#include <thread>

#include "engines/engine.hpp"
#include "engines/wire/hex.hpp"
#include "engines/wire/server_values.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::sqlite {
namespace {

using buffer::value_kind;
using std::chrono::milliseconds;

constexpr int steps_between_checks = 2000;

/// As a URI, so that no character of the path means anything to SOCI.
std::string connect_string(const std::filesystem::path& file, connection::if_missing missing) {
  std::string text = "db=file:";
  for (const char letter : std::filesystem::absolute(file).string()) {
    text += '%' + wire::to_hex({&letter, 1});
  }
  return text + (missing == connection::if_missing::create ? "?mode=rwc" : "?mode=rw");
}

bool may_pass(int code) {
  switch (code & 0xFF) {
    case SQLITE_BUSY:
    case SQLITE_CANTOPEN:
    case SQLITE_FULL:
    case SQLITE_INTERRUPT:
    case SQLITE_IOERR:
    case SQLITE_NOMEM:
    case SQLITE_PROTOCOL: return true;
    default: return false;
  }
}

std::string copy_bytes(const void* data, int size) {
  if (size == 0) return {};
  if (data == nullptr) throw std::bad_alloc{};
  return {static_cast<const char*>(data), static_cast<std::size_t>(size)};
}

}  // namespace

buffer::value integer_value(std::int64_t number) {
  return {value_kind::integer, std::to_string(number)};
}

buffer::value text_value(std::string_view text) {
  return {value_kind::text, std::string{text}};
}

buffer::value copy_value(sqlite3_value* source) {
  const int type = sqlite3_value_type(source);
  if (type == SQLITE_NULL) return {};
  if (type == SQLITE_INTEGER) return integer_value(sqlite3_value_int64(source));
  if (type == SQLITE_FLOAT)
    return {value_kind::real, wire::spell_real(sqlite3_value_double(source))};
  const void* data = type == SQLITE_TEXT ? sqlite3_value_text(source) : sqlite3_value_blob(source);
  return {type == SQLITE_TEXT ? value_kind::text : value_kind::blob,
          copy_bytes(data, sqlite3_value_bytes(source))};
}

std::int64_t integer_of(const buffer::value& item) {
  return item.kind == value_kind::null ? 0 : std::stoll(item.bytes);
}

std::string quote_name(std::string_view name) {
  return wire::quote(name, '"');
}

supervision own_supervision(const std::filesystem::path& file, std::stop_token stop,
                            milliseconds patience) {
  return {
      .gives_up = [stop = std::move(stop), patience](
                      milliseconds waited) { return stop.stop_requested() || waited > patience; },
      .make_error =
          [name = file.string()](int code, const std::string& message) {
            const std::string fact = fmt::format("SQLite database \"{}\": {}", name, message);
            if (may_pass(code)) return std::make_exception_ptr(unreachable(fact));
            return std::make_exception_ptr(failure(fact));
          }};
}

statement::statement(connection& owner, std::string_view sql) : owner_(&owner) {
  sqlite3_stmt* compiled = nullptr;
  const char* tail = nullptr;
  if (sqlite3_prepare_v2(owner.handle(), sql.data(), static_cast<int>(sql.size()), &compiled,
                         &tail) != SQLITE_OK) {
    owner.raise_last_error();
  }
  if (compiled == nullptr) owner.raise(SQLITE_ERROR, "incomplete input");
  handle_.reset(compiled);
  compiled_length_ = static_cast<std::size_t>(tail - sql.data());
}

void statement::bind(std::size_t index, const buffer::value& item) {
  const int place = static_cast<int>(index) + 1;
  const std::string& bytes = item.bytes;
  int code = SQLITE_MISUSE;
  switch (item.kind) {
    case value_kind::null: code = sqlite3_bind_null(handle(), place); break;
    case value_kind::integer: code = sqlite3_bind_int64(handle(), place, integer_of(item)); break;
    case value_kind::real:
      code = sqlite3_bind_double(handle(), place, wire::read_real(bytes));
      break;
    case value_kind::text:
      code = sqlite3_bind_text64(handle(), place, bytes.data(), bytes.size(), SQLITE_TRANSIENT,
                                 SQLITE_UTF8);
      break;
    case value_kind::blob:
      code = sqlite3_bind_blob64(handle(), place, bytes.data(), bytes.size(), SQLITE_TRANSIENT);
      break;
    case value_kind::unchanged: break;
  }
  if (code != SQLITE_OK) owner_->raise(code, sqlite3_errstr(code));
}

bool statement::step() {
  const int code = sqlite3_step(handle());
  if (code == SQLITE_ROW) return true;
  reset();
  if (code != SQLITE_DONE) owner_->raise_last_error();
  return false;
}

void statement::read(row& values) const {
  values.resize(static_cast<std::size_t>(sqlite3_column_count(handle())));
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = copy_value(sqlite3_column_value(handle(), static_cast<int>(i)));
  }
}

std::vector<row> statement::run(const row& parameters) {
  for (std::size_t i = 0; i < parameters.size(); ++i) bind(i, parameters[i]);
  std::vector<row> rows;
  while (step()) read(rows.emplace_back());
  sqlite3_clear_bindings(handle());
  return rows;
}

connection::connection(const std::filesystem::path& file, supervision owner, if_missing missing)
    : file_(file), owner_(std::move(owner)) {
  try {
    session_ =
        std::make_unique<soci::session>(*soci::factory_sqlite3(), connect_string(file, missing));
  } catch (const soci::soci_error&) {
    raise(SQLITE_CANTOPEN, "the file cannot be opened");
  }
  handle_ = static_cast<soci::sqlite3_session_backend*>(session_->get_backend())->conn_;
  sqlite3_extended_result_codes(handle_, 1);
  configure(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true);
  sqlite3_busy_handler(
      handle_,
      [](void* self, int attempt) -> int {
        return static_cast<connection*>(self)->waits_again(attempt);
      },
      this);
  sqlite3_progress_handler(
      handle_, steps_between_checks,
      [](void* self) -> int { return static_cast<connection*>(self)->owner_.gives_up({}); }, this);
  run("PRAGMA journal_size_limit = 67108864");
  run("PRAGMA secure_delete = FAST");  // Or trimming the log writes all of it a second time.
}

connection::~connection() = default;

std::vector<row> connection::run(std::string_view sql, const row& parameters) {
  return statement{*this, sql}.run(parameters);
}

std::vector<row> connection::run_cached(std::string_view sql, const row& parameters) {
  auto found = cache_.find(sql);
  if (found == cache_.end()) found = cache_.emplace(sql, statement{*this, sql}).first;
  return found->second.run(parameters);
}

std::int64_t connection::integer(std::string_view sql) {
  return integer_of(run_cached(sql).at(0).at(0));
}

void connection::refresh_schema() {
  run_cached("SELECT 1 FROM main.sqlite_master LIMIT 0");
}

bool connection::has_table(std::string_view name) {
  return !run_cached("SELECT 1 FROM main.sqlite_master WHERE name = ?1 COLLATE NOCASE",
                     {text_value(name)})
              .empty();
}

void connection::rollback() {
  if (in_transaction()) run("ROLLBACK");
}

bool connection::has_moved() const {
  int moved = 0;
  sqlite3_file_control(handle_, "main", SQLITE_FCNTL_HAS_MOVED, &moved);
  return moved != 0;
}

void connection::use_write_ahead_log() {
  if (run("PRAGMA main.journal_mode = WAL").at(0).at(0).bytes != "wal") {
    raise(SQLITE_ERROR, "its file system does not allow a write-ahead log");
  }
}

void connection::configure(int option, bool enabled) {
  const int code = sqlite3_db_config(handle_, option, enabled ? 1 : 0, nullptr);
  if (code != SQLITE_OK) raise(code, "the SQLite library is too old");
}

void connection::raise(int code, const std::string& message) const {
  std::rethrow_exception(owner_.make_error(code, message));
}

void connection::raise_last_error() const {
  raise(sqlite3_extended_errcode(handle_), sqlite3_errmsg(handle_));
}

bool connection::waits_again(int attempt) {
  const auto now = std::chrono::steady_clock::now();
  if (attempt == 0) busy_since_ = now;
  if (owner_.gives_up(std::chrono::floor<milliseconds>(now - busy_since_) + milliseconds{1})) {
    return false;
  }
  std::this_thread::sleep_for(milliseconds{std::min(attempt + 1, 10)});
  return true;
}

}  // namespace hihooi::engines::sqlite
