#include "engines/firebird/client/definition.hpp"

#include <fmt/format.h>

#include "engines/wire/blocking_call.hpp"

namespace hihooi::engines::firebird {
namespace {

constexpr const char* altered_tables_query = R"(
SELECT DISTINCT f.RDB$RELATION_NAME FROM RDB$RELATION_FIELDS f
JOIN RDB$RELATIONS r ON r.RDB$RELATION_NAME = f.RDB$RELATION_NAME
WHERE COALESCE(r.RDB$SYSTEM_FLAG, 0) = 0 AND r.RDB$VIEW_BLR IS NULL
  AND (f.RDB$RELATION_NAME = CAST(? AS VARCHAR(1000) CHARACTER SET UTF8)
    OR f.RDB$FIELD_SOURCE = CAST(? AS VARCHAR(1000) CHARACTER SET UTF8)))";

std::set<std::string> altered_tables(connection& database, const client_sql& sql) {
  std::set<std::string> names;
  if (sql.altered_table.empty() && sql.altered_domain.empty()) return names;
  transaction reading{database, read_latest};
  for (const row& entry : reading.query(
           altered_tables_query, {text_value(sql.altered_table), text_value(sql.altered_domain)})) {
    names.insert(unpadded(entry[0]));
  }
  return names;
}

}  // namespace

void run_definition(connection& client, const config::database_url& own_url, const client_sql& sql,
                    publisher::patience wait, const wire::interruption& stop) {
  connection own{own_url, {}};
  std::optional<publisher> schema;
  // The client's connection holds the lock, so that its DDL never queues behind the writers.
  std::optional<transaction> keeps_writers_out;
  std::exception_ptr refusal;
  try {
    const wire::blocking_call watched{stop, [&] {
                                        client.cancel();
                                        own.cancel();
                                      }};
    schema.emplace(own, wait);
    const std::set<std::string> tables = altered_tables(own, sql);
    keeps_writers_out.emplace(
        client, transaction_options{.is_read_only = true, .patience = wait, .reserved = tables});
    schema->pause(tables);
    transaction change{client, {.patience = wait}};
    change.execute(sql.text);
    change.commit();
  } catch (const database_error&) {
    if (!keeps_writers_out) throw;
    refusal = std::current_exception();
  }
  client.forget_cancel();
  own.forget_cancel();
  try {
    schema->publish(!refusal);
  } catch (const database_error& error) {
    if (refusal) std::rethrow_exception(refusal);
    throw wire::sql_error(
        "01000", fmt::format("the schema has changed, and is not captured yet: {}", error.what()),
        "Do not run the statement again. hihooi keeps trying to capture it.");
  }
  if (refusal) std::rethrow_exception(refusal);
}

}  // namespace hihooi::engines::firebird
