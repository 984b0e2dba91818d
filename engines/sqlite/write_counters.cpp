#include "engines/sqlite/write_counters.hpp"

namespace hihooi::engines::sqlite {

void write_counters::define_functions(connection& database) {
  const auto define = [&](const char* name, void (*body)(sqlite3_context*, int, sqlite3_value**)) {
    if (sqlite3_create_function(database.handle(), name, 0, SQLITE_UTF8 | SQLITE_INNOCUOUS, this,
                                body, nullptr, nullptr) != SQLITE_OK) {
      database.raise_last_error();
    }
  };
  define("changes", [](auto* call, int, auto**) { answer(call, of(call).last_); });
  define("total_changes", [](auto* call, int, auto**) { answer(call, of(call).total_); });
  define("last_insert_rowid", [](auto* call, int, auto**) {
    answer(call, sqlite3_last_insert_rowid(sqlite3_context_db_handle(call)));
  });
}

const write_counters& write_counters::of(sqlite3_context* call) {
  return *static_cast<const write_counters*>(sqlite3_user_data(call));
}

void write_counters::answer(sqlite3_context* call, std::int64_t value) {
  if (of(call).has_written_) return sqlite3_result_int64(call, value);
  sqlite3_result_error(call, "the result of the last write is not yet defined in this session", -1);
}

}  // namespace hihooi::engines::sqlite
