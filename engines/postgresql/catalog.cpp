#include "engines/postgresql/catalog.hpp"

#include <fmt/format.h>

#include "engines/postgresql/catalog_loader.hpp"
#include "engines/postgresql/postgresql.hpp"

namespace hihooi::engines::postgresql {
namespace {

constexpr int max_attempts = 20;

}  // namespace

routing::catalog blank_catalog() {
  return {.hidden_columns = {"cmax", "cmin", "ctid", "tableoid", "xmax", "xmin"}};
}

routing::catalog catalog_loader::load() && {
  catalog_ = blank_catalog();
  find_locked_relations();
  load_types();
  load_type_parts();
  load_functions();
  load_user_functions();
  load_operators();
  load_type_functions();
  load_event_triggers();
  load_relations();
  load_columns();
  load_column_expressions();
  load_keys();
  load_families();
  load_foreign_keys();
  load_triggers();
  load_rules();
  load_row_expressions();
  load_index_functions();
  for (auto& [name, type] : type_entries_) catalog_.types.push_back(std::move(type));
  catalog_.relations.reserve(relations_.size());
  for (auto& [id, relation] : relations_) catalog_.relations.push_back(std::move(relation.info));
  return std::move(catalog_);
}

void catalog_loader::find_locked_relations() {
  snapshot_.for_each(
      R"(SELECT string_agg(DISTINCT l.relation::text, ',')
         FROM pg_locks l JOIN pg_class c ON c.oid = l.relation
         JOIN pg_database d ON d.oid = l.database AND d.datname = current_database()
         WHERE l.locktype = 'relation' AND l.mode = 'AccessExclusiveLock')",
      [&](const catalog_row& row) { locked_ = row.text(0); });
}

std::string catalog_loader::unless_locked(std::string_view object,
                                          std::string_view definition) const {
  if (locked_.empty()) return std::string(definition);
  return fmt::format(R"(CASE WHEN {} NOT IN (SELECT objid FROM pg_depend
                          WHERE refclassid = 'pg_class'::regclass AND refobjid = ANY ('{{{}}}'))
                        THEN {} END)",
                     object, locked_, definition);
}

std::string catalog_loader::definition_in(const catalog_row& row, int column) {
  if (!row.is_null(column)) return row.text(column);
  catalog_.incomplete = true;
  return routing::unknown_definition;
}

routing::catalog load_catalog(PGconn* connection) {
  for (int attempt = 1;; ++attempt) {
    try {
      return catalog_loader(connection).load();
    } catch (const catalog_in_flux&) {
      if (attempt == max_attempts) throw;
    }
  }
}

routing::object_ids load_object_ids(PGconn* connection) {
  catalog_snapshot snapshot(connection);
  routing::object_ids ids;
  snapshot.for_each(
      R"(SELECT c.oid, n.nspname, c.relname, a.attname, a.attnum
         FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
         LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
         WHERE c.oid >= 16384 AND c.relkind IN ('r', 'p', 'v', 'm', 'f', 'S')
           AND c.relpersistence <> 't'
         ORDER BY c.oid, a.attnum)",
      [&](const catalog_row& row) {
        if (ids.relations.empty() || ids.relations.back().oid != row.number(0)) {
          ids.relations.push_back({table_id_of(row.view(1), row.view(2)), row.number(0)});
        }
        if (row.is_null(3)) return;
        ids.relations.back().columns.push_back(
            {column_id_of(row.view(3)), static_cast<std::int16_t>(row.number(4))});
      });
  // A domain has its base type's category.
  snapshot.for_each(
      R"(WITH RECURSIVE embedding (oid) AS (
           SELECT unnest(ARRAY[r.rngtypid, r.rngmultitypid])
           FROM pg_range r JOIN pg_type s ON s.oid = r.rngsubtype WHERE s.typcategory IN ('A', 'C')
           UNION SELECT d.oid FROM pg_type d JOIN embedding e ON e.oid = d.typbasetype)
         SELECT format('%I.%I', n.nspname, t.typname), t.oid,
                t.typcategory IN ('A', 'C') OR t.oid IN (SELECT oid FROM embedding)
         FROM pg_type t JOIN pg_namespace n ON n.oid = t.typnamespace
         WHERE t.oid >= 16384 AND NOT starts_with(n.nspname, 'pg_temp_')
         ORDER BY t.oid)",
      [&](const catalog_row& row) {
        ids.types.push_back({row.text(0), row.number(1), row.flag(2)});
      });
  return ids;
}

}  // namespace hihooi::engines::postgresql
