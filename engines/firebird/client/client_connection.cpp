#include "engines/firebird/client/client_connection.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <thread>

#include "engines/firebird/client/client_errors.hpp"
#include "engines/firebird/client/client_query.hpp"
#include "engines/firebird/client/definition.hpp"
#include "engines/firebird/log/commit_order.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/schema/schema.hpp"
#include "engines/wire/blocking_call.hpp"

namespace hihooi::engines::firebird {
namespace {

using namespace std::chrono_literals;
using level = wire::transaction_modes::level;
using clock = std::chrono::steady_clock;

/// How long a write waits for capture to notice a table that another program has made.
constexpr auto capture_patience = 5s;

/// What HIHOOI$PEEK gives.
struct peek {
  explicit peek(transaction& within)
      : values(within.query("EXECUTE PROCEDURE HIHOOI$PEEK").at(0)) {}

  std::int64_t revision() const { return integer_of(values[0]); }
  bool is_settled() const { return integer_of<bool>(values[1]); }
  bool is_closed() const { return integer_of<bool>(values[2]); }
  const buffer::value& claimed_by() const { return values[3]; }

  row values;
};

constexpr const char* has_peek_query =
    "SELECT 1 FROM RDB$PROCEDURES WHERE RDB$PROCEDURE_NAME = 'HIHOOI$PEEK'";

/// Whether some code or temporary table of the database can keep values for a connection.
constexpr const char* keeps_state_query = R"(
SELECT 1 FROM RDB$DATABASE WHERE EXISTS (SELECT 1 FROM RDB$RELATIONS WHERE RDB$RELATION_TYPE = 4)
  OR EXISTS (SELECT 1 FROM RDB$PROCEDURES WHERE RDB$PROCEDURE_SOURCE CONTAINING 'RDB$SET_CONTEXT')
  OR EXISTS (SELECT 1 FROM RDB$FUNCTIONS WHERE RDB$FUNCTION_SOURCE CONTAINING 'RDB$SET_CONTEXT')
  OR EXISTS (SELECT 1 FROM RDB$PACKAGES WHERE RDB$PACKAGE_BODY_SOURCE CONTAINING 'RDB$SET_CONTEXT')
  OR EXISTS (SELECT 1 FROM RDB$TRIGGERS WHERE RDB$TRIGGER_SOURCE CONTAINING 'RDB$SET_CONTEXT'))";

/// Any routine may call the one that uses a generator or an autonomous transaction.
constexpr const char* routines_query = R"(
WITH routines (name, source) AS (
  SELECT RDB$PROCEDURE_NAME, RDB$PROCEDURE_SOURCE FROM RDB$PROCEDURES
  UNION ALL SELECT RDB$FUNCTION_NAME, RDB$FUNCTION_SOURCE FROM RDB$FUNCTIONS
  UNION ALL SELECT RDB$PACKAGE_NAME, RDB$PACKAGE_BODY_SOURCE FROM RDB$PACKAGES)
SELECT name FROM routines WHERE EXISTS (SELECT 1 FROM routines WHERE source CONTAINING 'AUTONOMOUS')
  OR EXISTS (SELECT 1 FROM RDB$DEPENDENCIES WHERE RDB$DEPENDED_ON_TYPE = 14
    AND RDB$DEPENDENT_TYPE IN (5, 15, 19) AND RDB$DEPENDENT_NAME NOT STARTING WITH 'HIHOOI$'))";

}  // namespace

client_connection::client_connection(const config::database_url& url, config::database_url own_url,
                                     bool is_replica, const wire::interruption& stop)
    : url_(url), own_url_(std::move(own_url)), is_replica_(is_replica), stop_(stop) {
  connect();
  is_mixed_ = is_replica_ && idle_->integer(has_peek_query) == 0;
  is_administrator_ = names_a_file(url_) || idle_->integer(is_administrator_query) != 0;
}

/// The id outlasts the attachment that gave it, so each later one carries it in a variable.
void client_connection::connect() {
  auto fresh = std::make_unique<connection>(url_, std::stop_token{});
  compiled_.reset();
  idle_ = std::make_unique<transaction>(*fresh, read_latest);
  database_ = std::move(fresh);
  if (backend_id_ == 0)
    backend_id_ = static_cast<std::uint32_t>(database_->info(isc_info_attachment_id));
  set_variable("HIHOOI$BACKEND", backend_id_);
  revision_.reset();
  has_set_state_ = false;
}

void client_connection::set_variable(const char* name, std::int64_t number) {
  idle_->query("SELECT RDB$SET_CONTEXT('USER_SESSION', ?, ?) FROM RDB$DATABASE",
               {text_value(name), integer_value(number)});
}

/// Firebird lets an attachment keep rights, column types and triggers that DDL has since changed.
/// So a transaction that follows DDL gets a new one, unless the client would lose something.
void client_connection::renew_attachment() {
  idleness_.wake();
  if (std::exchange(is_renewed_, true)) return;
  if (!database_) connect();
  if (is_mixed_) return;
  const std::int64_t revision = peek{*idle_}.revision();
  if (revision_ == revision) return;
  const bool stays = revision_ && holds_state();
  if (!is_replica_) learn_code();
  if (stays) return;
  if (revision_) connect();
  set_variable("HIHOOI$REVISION", revision);
  revision_ = revision;
}

void client_connection::learn_code() {
  code_sets_state_ = idle_->integer(keeps_state_query) != 0;
  routines_.clear();
  for (const row& entry : idle_->query(routines_query)) routines_.insert(unpadded(entry[0]));
}

void client_connection::let_go() {
  if (is_replica_ || holds_state()) return;
  idle_.reset();
  database_.reset();
}

void client_connection::end_transaction() {
  idleness_.wake();
  savepoints_ = 0;
  owes_generators_ = is_renewed_ = false;
  compiled_.reset();
  open_.reset();
  idleness_.rest();
}

std::size_t client_connection::statement_length(std::string_view sql) const {
  return firebird::statement_length(sql);
}

std::unique_ptr<wire::prepared_query> client_connection::prepare(std::string_view sql) {
  return prepare_client_query(*this, read_client_sql(sql, names_a_file(url_)));
}

void client_connection::guarded(const std::function<void()>& work) {
  try {
    renew_attachment();
    const wire::blocking_call watched{stop_, [this] { database_->cancel(); }};
    work();
  } catch (const database_error& error) {
    if (!stop_.is_due()) throw client_error(error);
    database_->forget_cancel();
    throw error.has(isc_cancelled) ? stop_.error() : client_error(error);
  }
  if (stop_.is_due()) database_->forget_cancel();
}

/// Firebird counts in seconds, so the shortest timeout that can be set means NOWAIT.
std::optional<std::chrono::seconds> client_connection::patience() const {
  const std::chrono::milliseconds limit = stop_.lock_timeout();
  if (limit == 0ms) return std::nullopt;
  return limit == 1ms ? 0s : std::chrono::ceil<std::chrono::seconds>(limit);
}

/// Firebird finds no deadlock among transactions that have a timeout, so the default has none.
std::optional<std::chrono::seconds> client_connection::row_patience() const {
  return patience() >= 1min ? std::nullopt : patience();
}

/// Firebird's own TABLE STABILITY allows write skew, so serializable writers take turns.
transaction& client_connection::open() {
  if (open_) return *open_;
  transaction_options options{.is_snapshot = modes_.isolation != level::read_committed,
                              .is_read_only = modes_.read_only,
                              .patience = row_patience()};
  if (modes_.isolation == level::serializable && !modes_.read_only) {
    options.reserved = {"HIHOOI$SERIAL_LOCK"};
  }
  open_ = std::make_unique<transaction>(*database_, options);
  for (std::size_t depth = 0; depth < savepoints_; ++depth) in_savepoint("SAVEPOINT", depth);
  return *open_;
}

void client_connection::hold_snapshot() {
  if (!open_) guarded([&] { open(); });
}

const statement& client_connection::compile(const client_sql& sql) {
  compiled_ = std::make_unique<statement>(*idle_, sql.text);
  compiled_text_ = sql.text;
  return *compiled_;
}

running_statement client_connection::start(const client_sql& sql, bool only_reads,
                                           const row& parameters) {
  has_set_state_ = has_set_state_ || sql.leaves_state;
  const bool calls_code =
      !modes_.read_only && std::ranges::any_of(sql.names, [&](const std::string& name) {
        return routines_.contains(name);
      });
  only_reads = only_reads && !calls_code;
  if (!open_ && only_reads && !sql.leaves_state) {
    auto snapshot = std::make_unique<transaction>(*database_, read_snapshot);
    try {
      running_statement result = start_in(*snapshot, sql, parameters);
      result.snapshot = std::move(snapshot);
      return result;
    } catch (const database_error& error) {
      // It calls a procedure or a function that writes.
      if (!error.has(isc_read_only_trans) || modes_.read_only) throw;
    }
  }
  if (!modes_.read_only && !is_replica_) catch_up_with_schema(!only_reads);
  owes_generators_ = owes_generators_ || sql.uses_generators || calls_code;
  return start_writing(sql, parameters);
}

running_statement client_connection::start_in(transaction& within, const client_sql& sql,
                                              const row& parameters) {
  if (!compiled_ || compiled_text_ != sql.text) compile(sql);
  if (is_replica_ && !is_mixed_) require_settled(within);
  running_statement result{.prepared = std::move(compiled_)};
  result.prepared->start(within, parameters);
  if (row values; result.prepared->next(values)) result.first_row = std::move(values);
  return result;
}

/// A replica's schema changes in several commits. A statement is safe if none has come since its
/// attachment was renewed, and its snapshot has the last one.
void client_connection::require_settled(transaction& within) const {
  if (const peek now{within}; now.is_settled() && now.revision() == revision_) return;
  throw wire::sql_error("40001", "the replica's schema is changing", "Run the statement again.");
}

/// A statement that fails has changed nothing, so it can run again. In READ COMMITTED it does so
/// when the row that it waited for was changed, as in PostgreSQL.
running_statement client_connection::start_writing(const client_sql& sql, const row& parameters) {
  const bool can_begin_again = !open_;
  const clock::time_point began = clock::now();
  std::string last_conflict;
  while (true) {
    if (stop_.is_due()) throw stop_.error();
    const clock::time_point tried = clock::now();
    try {
      return start_in(open(), sql, parameters);
    } catch (const database_error& error) {
      const bool is_row_taken = error.has(isc_update_conflict);
      const bool is_patient = clock::now() - began < capture_patience;
      if (error.is_exception("HIHOOI$OUTDATED")) {
        const std::optional<std::int64_t> known = revision_;
        catch_up_with_schema(true);
        if (revision_ == known) throw;
      } else if (error.is_exception("HIHOOI$UNCAPTURED") && can_begin_again && is_patient) {
        open_.reset();  // Its lock on the table keeps capture out.
        std::this_thread::sleep_for(20ms);
        catch_up_with_schema(true);
      } else if (is_row_taken && row_patience() > 0s &&
                 clock::now() - tried >= *row_patience() - 50ms) {
        throw wire::sql_error("55P03", "canceling statement due to lock timeout");
      } else if (!is_row_taken || patience() == 0s || modes_.isolation != level::read_committed) {
        throw;
      } else if (std::exchange(last_conflict, error.what()) == error.what()) {
        // The message names the other transaction, which is therefore still open.
        throw wire::sql_error("40P01", fmt::format("deadlock detected: {}", error.what()));
      }
    }
  }
}

/// Firebird keeps a table's old triggers until a statement on that table is prepared.
void client_connection::catch_up_with_schema(bool writes) {
  const peek now{*idle_};
  if (writes && now.is_closed()) throw stepped_down();
  if (revision_ == now.revision()) return;
  for (const row& table :
       idle_->query("SELECT DISTINCT TABLE_NAME FROM HIHOOI$LAYOUTS WHERE REVISION > ?",
                    {integer_value(revision_.value_or(0))})) {
    try {
      const statement touch{*idle_, "SELECT 1 FROM " + quote_name(table[0].bytes)};
    } catch (const database_error& error) {
      // The table is gone, or the client lacks a right that is checked after the triggers are read.
      if (error.has(isc_cancelled)) throw;
    }
  }
  set_variable("HIHOOI$REVISION", now.revision());
  revision_ = now.revision();
  learn_code();
  compiled_.reset();
}

void client_connection::define(const client_sql& sql) {
  commit();
  try {
    guarded([&] { catch_up_with_schema(true); });
    std::optional<idle_eviction> eviction;
    if (sql.drops) eviction.emplace();
    run_definition(*database_, own_url_, sql, patience(), stop_);
    is_renewed_ = false;
  } catch (const database_error& error) {
    database_->forget_cancel();
    throw error.has(isc_cancelled) ? stop_.error() : client_error(error);
  }
}

void client_connection::in_savepoint(const char* verb, std::size_t depth) {
  if (open_) open_->execute(fmt::format("{} S{}", verb, depth));
}

void client_connection::savepoint() {
  in_savepoint("SAVEPOINT", savepoints_);
  ++savepoints_;
}

void client_connection::release(std::size_t depth) {
  in_savepoint("RELEASE SAVEPOINT", depth);
  savepoints_ = depth;
}

void client_connection::rollback_to(std::size_t depth) {
  in_savepoint("ROLLBACK TO SAVEPOINT", depth);
  savepoints_ = depth + 1;
}

bool client_connection::mark(const buffer::value& token) {
  if (!open_ || is_replica_) return false;
  const bool logs_generators = std::exchange(owes_generators_, false);
  return open_->integer("EXECUTE PROCEDURE HIHOOI$MARK(?, ?)",
                        {token, integer_value(logs_generators)}) != 0;
}

bool client_connection::mark_commit(commit_token token) {
  return mark(integer_value(token));
}

void client_connection::commit() {
  if (!open_) return end_transaction();
  try {
    if (owes_generators_) mark({});
    open_->commit();
  } catch (const database_error& error) {
    end_transaction();
    throw client_error(error);
  }
  if (!is_replica_) announce_commit();
  end_transaction();
}

void client_connection::rollback() {
  end_transaction();
}

std::optional<incarnation> client_connection::find_incarnation() {
  renew_attachment();
  const peek now{*idle_};
  if (is_null(now.claimed_by())) return std::nullopt;
  return integer_of<incarnation>(now.claimed_by());
}

void client_connection::discard_state() {
  idleness_.wake();
  if (!holds_state()) return;
  connect();
  is_renewed_ = false;
}

}  // namespace hihooi::engines::firebird
