#include "routing/sql/rewritten_tables.hpp"

#include <fmt/format.h>

#include <string_view>
#include <vector>

namespace hihooi::routing::sql {
namespace {

std::string literal(std::string_view name) {
  std::string hex;
  for (const char byte : name) hex += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return fmt::format(
      "pg_catalog.convert_from(pg_catalog.decode('{}', 'hex'), 'UTF8')::pg_catalog.name", hex);
}

std::string listed(std::span<const qualified_name> tables) {
  std::vector<std::string> rows;
  rows.reserve(tables.size());
  for (const qualified_name& table : tables) {
    rows.push_back(fmt::format("({}, {})", literal(table.schema), literal(table.name)));
  }
  return fmt::format("(VALUES {}) AS listed (nspname, relname)", fmt::join(rows, ", "));
}

}  // namespace

// The catalog's rows are the snapshot's, and its functions tell of the present.
std::string rewritten_query(std::span<const qualified_name> tables) {
  return fmt::format(
      "SELECT relname FROM pg_catalog.pg_class c "
      "JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace{} "
      "WHERE CASE WHEN relkind <> 'r' OR relpersistence <> 'p' OR c.oid < 16384 THEN false "
      "WHEN relfilenode IS DISTINCT FROM pg_catalog.pg_relation_filenode(c.oid) THEN true "
      "ELSE (pg_catalog.pg_identify_object_as_address(c.tableoid, c.oid, 0)).object_names "
      "<> ARRAY[nspname, relname]::pg_catalog.text[] END LIMIT 1",
      tables.empty() ? "" : fmt::format(" JOIN {} USING (nspname, relname)", listed(tables)));
}

// Unlike LOCK, PREPARE needs no right on the table, which a view's or a parent's reader may lack.
std::string locking_statement(std::span<const qualified_name> tables) {
  return fmt::format(
      "DO $$DECLARE wanted record; BEGIN FOR wanted IN SELECT * FROM {} LOOP BEGIN "
      "EXECUTE pg_catalog.format('PREPARE hihooi_lock AS SELECT FROM ONLY %I.%I; "
      "DEALLOCATE hihooi_lock', wanted.nspname, wanted.relname); "
      "EXCEPTION WHEN insufficient_privilege OR undefined_table OR invalid_schema_name THEN NULL; "
      "END; END LOOP; END$$",
      listed(tables));
}

}  // namespace hihooi::routing::sql
