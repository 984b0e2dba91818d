#include "engines/postgresql/catalog_snapshot.hpp"

#include <charconv>

#include "engines/engine.hpp"
#include "engines/postgresql/error_words.hpp"

namespace hihooi::engines::postgresql {
namespace {

[[noreturn]] void fail(PGconn* connection, const PGresult* result) {
  const std::string message = "cannot read the database's catalog";
  const std::string state = error_field(result, PG_DIAG_SQLSTATE);
  if (PQstatus(connection) != CONNECTION_OK || state.empty() || state.starts_with("57")) {
    const std::string detail = PQerrorMessage(connection);
    throw unreachable(message, detail.substr(0, detail.find('\n')));
  }
  const std::string detail = error_field(result, PG_DIAG_MESSAGE_PRIMARY);
  // A lock timeout, a deadlock, or an object that was dropped while the server described it.
  for (const std::string_view transient : {"55P03", "40P01", "XX000", "42P01", "42704"}) {
    if (state == transient) throw catalog_in_flux(message, detail);
  }
  throw failure(message, detail);
}

}  // namespace

std::string_view catalog_row::view(int column) const {
  return {PQgetvalue(result_, row_, column),
          static_cast<std::size_t>(PQgetlength(result_, row_, column))};
}

std::uint32_t catalog_row::number(int column) const {
  const std::string_view digits = view(column);
  std::uint32_t value = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return value;
}

std::vector<std::uint32_t> catalog_row::numbers(int column) const {
  const std::string_view list = view(column);
  const char* const end = list.data() + list.size();
  std::vector<std::uint32_t> values;
  for (const char* next = list.data(); next < end;) {
    std::uint32_t value = 0;
    const auto [after, error] = std::from_chars(next, end, value);
    if (error == std::errc{}) values.push_back(value);
    next = error == std::errc{} ? after : next + 1;
  }
  return values;
}

catalog_snapshot::catalog_snapshot(PGconn* connection) : connection_(connection) {
  run("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;"
      "SET LOCAL lock_timeout = '100ms'; SET LOCAL jit = off;"
      "SET LOCAL standard_conforming_strings = on; SAVEPOINT unlocked");
}

catalog_snapshot::~catalog_snapshot() {
  PQclear(PQexec(connection_, "ROLLBACK"));
}

void catalog_snapshot::release_locks() {
  run("ROLLBACK TO unlocked");
}

catalog_snapshot::result catalog_snapshot::run(const std::string& sql) {
  result reply(PQexec(connection_, sql.c_str()), PQclear);
  const ExecStatusType status = PQresultStatus(reply.get());
  if (status != PGRES_TUPLES_OK && status != PGRES_COMMAND_OK) fail(connection_, reply.get());
  return reply;
}

}  // namespace hihooi::engines::postgresql
