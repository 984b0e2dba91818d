#include "engines/sqlite/client/client_connection.hpp"

#include <fmt/format.h>

#include "engines/sqlite/client/client_errors.hpp"
#include "engines/sqlite/client/client_query.hpp"
#include "engines/sqlite/own_tables.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::sqlite {

using std::chrono::milliseconds;

client_connection::client_connection(const std::filesystem::path& file, bool read_only,
                                     const wire::interruption& stop)
    : stop_(stop),
      gate_(read_only ? nullptr : write_gate::of(file)),
      database_(file, supervise()),
      recorder_(database_) {
  guard_.watch(database_);
  database_.run("PRAGMA foreign_keys = ON");
  database_.run(read_only ? "PRAGMA query_only = ON" : "PRAGMA synchronous = FULL");
  counters_.define_functions(database_);
  initial_pragmas_ = read_pragmas();
}

std::size_t client_connection::statement_length(std::string_view sql) const {
  wire::sql_lexer lexer{sql};
  if (lexer.accept("explain")) lexer.accept("query plan");
  const bool is_trigger = lexer.accept("create trigger") || lexer.accept("create temp trigger") ||
                          lexer.accept("create temporary trigger");
  bool in_body = is_trigger;
  for (wire::token item = lexer.next(); item.what != wire::token::kind::end; item = lexer.next()) {
    if (!item.is(";")) continue;
    if (!in_body) break;
    in_body = !lexer.accept("end");
  }
  return sql.size() - lexer.rest().size();
}

std::unique_ptr<wire::prepared_query> client_connection::prepare(std::string_view sql) {
  database_.refresh_schema();
  return prepare_client_query(*this, sql);
}

void client_connection::hold_snapshot() {
  if (has_begun_) return;
  database_.run_cached("BEGIN");
  after_begin();
  database_.refresh_schema();  // Any read takes the snapshot.
}

void client_connection::lock_for_writing() {
  if (turn_) return;
  if (has_begun_) {
    turn_.emplace(*gate_, database_, "DELETE FROM main.hihooi_log WHERE 0");
  } else {
    turn_.emplace(*gate_, database_, "BEGIN IMMEDIATE");
    after_begin();
  }
  check_takes_writes();
}

void client_connection::savepoint() {
  if (has_begun_) {
    recorder_.before_savepoint();
    database_.run(fmt::format("SAVEPOINT s{}", savepoints_));
  }
  ++savepoints_;
}

void client_connection::release(std::size_t depth) {
  if (has_begun_) database_.run(fmt::format("RELEASE s{}", depth));
  savepoints_ = depth;
}

void client_connection::rollback_to(std::size_t depth) {
  if (has_begun_ && !database_.in_transaction()) {
    throw wire::sql_error("40000", "the error has rolled back the whole transaction",
                          "End it with ROLLBACK, and run it again.");
  }
  if (has_begun_) {
    database_.run(fmt::format("ROLLBACK TO s{}", depth));
    recorder_.after_rollback_to_savepoint();
  }
  savepoints_ = depth + 1;
}

void client_connection::commit() {
  if (turn_) recorder_.before_commit(gate_->confirmed);
  if (has_begun_) database_.run_cached("COMMIT");
  turn_.reset();
  has_begun_ = false;
  savepoints_ = 0;
}

void client_connection::rollback() {
  recorder_.after_rollback();
  turn_.reset();
  has_begun_ = false;
  savepoints_ = 0;
  database_.rollback();
}

std::optional<incarnation> client_connection::find_incarnation() {
  const std::optional<replica_record> record = read_replica_record(database_);
  return record ? record->claimed_by : std::nullopt;
}

bool client_connection::has_temporary_objects() {
  return !database_.run_cached("SELECT 1 FROM temp.sqlite_master WHERE name NOT GLOB 'sqlite_*'")
              .empty();
}

bool client_connection::holds_state() {
  return read_pragmas() != initial_pragmas_;
}

void client_connection::forget_sequence_values() {
  sqlite3_set_last_insert_rowid(database_.handle(), 0);
  counters_ = {};
}

void client_connection::discard_state() {
  database_.run("PRAGMA foreign_keys = OFF");  // So that temporary tables can go in any order.
  // A virtual table goes before the tables that store it, and takes them along.
  for (const row& object : database_.run("SELECT type, name FROM temp.sqlite_master "
                                         "WHERE type <> 'index' AND name NOT GLOB 'sqlite_*' "
                                         "ORDER BY rootpage")) {
    database_.run(
        fmt::format("DROP {} IF EXISTS temp.{}", object[0].bytes, quote_name(object[1].bytes)));
  }
  for (std::size_t i = 0; i < connection_pragmas.size(); ++i) {
    database_.run(fmt::format("PRAGMA {} = {}", connection_pragmas[i], initial_pragmas_[i]));
  }
  forget_sequence_values();
}

void client_connection::vacuum() {
  turn_.emplace(*gate_, database_, "");
  check_takes_writes();
  database_.run("VACUUM main");
  // It has committed, and may have renumbered rowids that no column holds. Should the process die
  // before they are logged, the seal no longer matches.
  try {
    database_.run_cached("BEGIN IMMEDIATE");
    after_begin();
    for (const table_shape& shape : load_shapes(database_)) {
      if (shape.has_rowid && !shape.rowid_alias) recorder_.add_copy(shape.layout.name);
    }
    commit();
  } catch (...) {
    gate_->mark_disturbed();
    throw;
  }
}

supervision client_connection::supervise() {
  return {.gives_up =
              [this](milliseconds waited) {
                // Our own statements are not cut short, only their waits.
                if (waited.count() == 0) return guard_.is_active() && stop_.is_due();
                const milliseconds limit = stop_.lock_timeout();
                return stop_.is_due() || (limit.count() != 0 && waited > limit);
              },
          .make_error =
              [this](int code, const std::string& message) {
                if (code == SQLITE_INTERRUPT || (code == SQLITE_BUSY && stop_.is_due())) {
                  return std::make_exception_ptr(stop_.error());
                }
                if (guard_.is_active() && !guard_.refusal().empty()) {
                  return std::make_exception_ptr(wire::sql_error("42501", guard_.refusal()));
                }
                return std::make_exception_ptr(client_error(code, message));
              }};
}

void client_connection::check_takes_writes() {
  if (takes_writes(database_)) return;
  rollback();
  throw wire::sql_error("25006", "cannot write to a database that has stepped down as the primary",
                        "Connect again.");
}

void client_connection::after_begin() {
  has_begun_ = true;
  for (std::size_t i = 0; i < savepoints_; ++i) database_.run(fmt::format("SAVEPOINT s{}", i));
}

std::vector<std::int64_t> client_connection::read_pragmas() {
  std::vector<std::int64_t> values;
  values.reserve(connection_pragmas.size());
  for (const char* name : connection_pragmas) {
    values.push_back(integer_of(database_.run(fmt::format("PRAGMA {}", name)).at(0).at(0)));
  }
  return values;
}

}  // namespace hihooi::engines::sqlite
