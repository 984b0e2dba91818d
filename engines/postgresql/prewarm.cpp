#include "engines/postgresql/prewarm.hpp"

#include <spdlog/spdlog.h>

namespace hihooi::engines::postgresql {
namespace {

// Indexes go first, and small relations before large ones. A quarter of the buffers is left alone.
constexpr const char* read_relations = R"(
  BEGIN;
  CREATE FUNCTION pg_temp.prewarm(regclass, text, text, int8, int8) RETURNS int8
  AS '$libdir/pg_prewarm', 'pg_prewarm' LANGUAGE c;
  WITH relations (oid, is_table) AS (
    SELECT oid, true FROM hihooi.replicated_tables UNION ALL
    SELECT indexrelid, false FROM pg_index JOIN hihooi.replicated_tables ON indrelid = oid),
  sized AS (
    SELECT oid, pages, sum(pages) OVER (ORDER BY is_table, pages, oid)::int8 - pages AS before
    FROM relations, int8div(pg_relation_size(oid), current_setting('block_size')::int8) pages)
  SELECT count(pg_temp.prewarm(oid, 'buffer', 'main', 0, least(pages, room - before) - 1))
  FROM sized, (SELECT setting::int8 * 3 / 4 FROM pg_settings WHERE name = 'shared_buffers') _(room)
  WHERE pages > 0 AND before < room;
  ROLLBACK)";

}  // namespace

void prewarm(connection& replica) {
  try {
    replica.run(read_relations);
  } catch (const sql_error& error) {
    replica.roll_back();
    spdlog::info("{} starts with a cold cache: {}", replica.name(), error.what());
  }
}

}  // namespace hihooi::engines::postgresql
