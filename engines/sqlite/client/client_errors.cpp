#include "engines/sqlite/client/client_errors.hpp"

#include <sqlite3.h>

#include <array>

namespace hihooi::engines::sqlite {
namespace {

/// Extended codes come before the plain ones that they refine.
constexpr auto states_by_code = std::to_array<std::pair<int, const char*>>({
    {SQLITE_CONSTRAINT_CHECK, "23514"},
    {SQLITE_CONSTRAINT_DATATYPE, "42804"},
    {SQLITE_CONSTRAINT_FOREIGNKEY, "23503"},
    {SQLITE_CONSTRAINT_NOTNULL, "23502"},
    {SQLITE_CONSTRAINT_PRIMARYKEY, "23505"},
    {SQLITE_CONSTRAINT_ROWID, "23505"},
    {SQLITE_CONSTRAINT_TRIGGER, "P0001"},
    {SQLITE_CONSTRAINT_UNIQUE, "23505"},
    {SQLITE_CONSTRAINT, "23000"},
    {SQLITE_AUTH, "42501"},
    {SQLITE_CANTOPEN, "58P01"},
    {SQLITE_CORRUPT, "XX001"},
    {SQLITE_FULL, "53100"},
    {SQLITE_IOERR, "58030"},
    {SQLITE_LOCKED, "55006"},
    {SQLITE_MISMATCH, "42804"},
    {SQLITE_NOMEM, "53200"},
    {SQLITE_NOTADB, "XX001"},
    {SQLITE_READONLY, "25006"},
    {SQLITE_TOOBIG, "54000"},
    {SQLITE_ERROR, "42000"},
});

/// SQLITE_ERROR covers many faults, which only the wording tells apart.
constexpr auto states_by_wording = std::to_array<std::pair<const char*, const char*>>({
    {"syntax error", "42601"},
    {"incomplete input", "42601"},
    {"unrecognized token", "42601"},
    {"values were supplied", "42601"},
    {" values for ", "42601"},
    {"no such table", "42P01"},
    {"no such view", "42P01"},
    {"no such column", "42703"},
    {"has no column named", "42703"},
    {"no such function", "42883"},
    {"wrong number of arguments", "42883"},
    {"no such ", "42704"},
    {"ambiguous column name", "42702"},
    {"duplicate column name", "42701"},
    {"already exists", "42P07"},
    {"misuse of aggregate", "42803"},
    {"integer overflow", "22003"},
    {"not yet defined", "55000"},
    {"malformed JSON", "22P02"},
    {"may not be modified", "42501"},
});

}  // namespace

wire::sql_error client_error(int extended_code, const std::string& message) {
  if (extended_code == SQLITE_BUSY_SNAPSHOT) {
    return {"40001", "could not serialize access due to concurrent update",
            "Retry the transaction, or start it with BEGIN IMMEDIATE."};
  }
  const int code = extended_code & 0xFF;
  if (code == SQLITE_BUSY) {
    return {"55P03", "canceling statement due to lock timeout",
            "SQLite has one writer at a time. End the other transaction, or raise lock_timeout."};
  }
  // ON DELETE RESTRICT is carried out by a trigger of SQLite's own.
  if (message == "FOREIGN KEY constraint failed") return {"23503", message};
  for (const auto& [wording, state] : states_by_wording) {
    if (code == SQLITE_ERROR && message.find(wording) != std::string::npos) return {state, message};
  }
  for (const auto& [known, state] : states_by_code) {
    if (known == extended_code || known == code) return {state, message};
  }
  return {"XX000", message};
}

}  // namespace hihooi::engines::sqlite
