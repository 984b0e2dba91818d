#include "engines/postgresql/snapshot.hpp"

#include <fmt/format.h>

#include "engines/postgresql/capture_mode.hpp"

namespace hihooi::engines::postgresql {
namespace {

constexpr const char* begin_reading = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

// A catalog row that the snapshot sees, and that a committed transaction has replaced or deleted.
constexpr const char* changed_definition = R"(
  WITH lasting AS (SELECT oid FROM pg_namespace WHERE nspname !~ '^pg_(toast_)?temp_'),
  relations AS (SELECT oid, xmax FROM pg_class WHERE relnamespace IN (TABLE lasting)),
  versions(ender) AS (
    SELECT xmax FROM relations UNION ALL SELECT xmax FROM pg_namespace
    UNION ALL SELECT xmax FROM pg_type WHERE typnamespace IN (TABLE lasting)
    UNION ALL SELECT xmax FROM pg_proc WHERE pronamespace IN (TABLE lasting)
    UNION ALL SELECT xmax FROM pg_constraint WHERE connamespace IN (TABLE lasting)
    UNION ALL SELECT xmax FROM pg_attribute WHERE attrelid IN (SELECT oid FROM relations)
    UNION ALL SELECT xmax FROM pg_rewrite WHERE ev_class IN (SELECT oid FROM relations)
    UNION ALL SELECT xmax FROM pg_enum UNION ALL SELECT xmax FROM pg_operator
    UNION ALL SELECT xmax FROM pg_collation UNION ALL SELECT xmax FROM pg_ts_config)
  SELECT FROM (SELECT DISTINCT ender::text::bigint FROM versions WHERE ender <> '0') _(short),
    LATERAL (SELECT pg_snapshot_xmin(pg_current_snapshot())::text::bigint) __(oldest),
    LATERAL (SELECT (short - oldest) & 4294967295) ___(distance)
  WHERE CASE WHEN distance < 2147483648
             THEN pg_xact_status((oldest + distance)::text::xid8) = 'committed' END
  LIMIT 1)";

// The functions on the right read the catalog as it is now.
constexpr const char* changed_table = R"(
  SELECT name FROM hihooi.replicated_tables JOIN pg_class c USING (oid)
  WHERE relfilenode IS DISTINCT FROM pg_relation_filenode(oid)
     OR oid IS DISTINCT FROM to_regclass(name)
     OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped
                AND attname::text IS DISTINCT FROM (
                  pg_identify_object_as_address('pg_class'::regclass, c.oid, attnum)
                ).object_names[3])
  LIMIT 1)";

failure overtaken(const std::string& detail) {
  return failure("the schema changed while hihooi was reading a snapshot", detail, "Try again.");
}

}  // namespace

database_snapshot::database_snapshot(const config::database_url& url, of part,
                                     const std::stop_token& stop)
    : reader_(url, "snapshot", stop) {
  if (part == of::replica) {
    reader_.run(fmt::format("{}; SELECT", begin_reading));
    return;
  }
  position_ = capture_mode_of(url).export_snapshot(reader_, [&](const std::string& name) {
    reader_.run(fmt::format("{}; SET TRANSACTION SNAPSHOT {}", begin_reading, quote_literal(name)));
  });
}

std::vector<table_digest> database_snapshot::digests() {
  freeze_tables();
  const result tables = reader_.run(R"(
      SELECT name, (SELECT string_agg(quote_ident(attname) || ' ' || type, ', ' ORDER BY attnum)
                    FROM hihooi.columns WHERE attrelid = oid), row_count, hash
      FROM hihooi.replicated_tables, hihooi.digest(oid) ORDER BY name COLLATE "C")");
  std::vector<table_digest> found;
  found.reserve(tables.rows());
  for (int row = 0; row < tables.rows(); ++row) {
    found.push_back(
        {tables.text(row, 0), tables.text(row, 1), tables.number(row, 2), tables.text(row, 3)});
  }
  return found;
}

std::vector<table_digest> database_snapshot::digests_of(const routing::holdings& held) {
  freeze_tables();
  std::vector<table_digest> found;
  for (const auto& [name, condition] : conditions_of(reader_, held)) {
    const result digest = reader_.run(fmt::format(
        R"(SELECT (SELECT string_agg(quote_ident(attname) || ' ' || type, ', ' ORDER BY attnum)
                   FROM hihooi.columns WHERE attrelid = {}::regclass),
                  count(*), sum(hashtextextended(ROW(t.*)::text, 0)) FROM ONLY {} t WHERE {})",
        quote_literal(name), name, condition));
    found.push_back({name, digest.text(), digest.number(0, 1), digest.text(0, 2)});
  }
  return found;
}

std::string database_snapshot::read_seed() {
  if (!seed_) {
    seed_.emplace(reader_, [this] { frozen(); }, limits_);
  }
  return seed_->next();
}

connection& database_snapshot::frozen() {
  freeze_tables();
  check_definitions();
  return reader_;
}

void database_snapshot::freeze_tables() {
  const std::string names =
      reader_.run("SELECT string_agg('ONLY ' || name, ', ') FROM hihooi.replicated_tables").text();
  if (names.empty()) return;
  try {
    // Shorter than a client's deadlock_timeout, so that a deadlock never costs the client.
    reader_.run(
        fmt::format("SET LOCAL lock_timeout = '700ms'; LOCK {} IN ACCESS SHARE MODE", names));
  } catch (const sql_error& error) {
    throw overtaken(fmt::format("Locking the tables failed: {}.", error.what()));
  }
  const result changed = reader_.run(changed_table);
  if (changed.rows() > 0) throw overtaken(changed.text() + " was altered or truncated.");
}

void database_snapshot::check_definitions() {
  if (reader_.run(changed_definition).rows() > 0) {
    throw overtaken("An object was altered or dropped.");
  }
}

}  // namespace hihooi::engines::postgresql
