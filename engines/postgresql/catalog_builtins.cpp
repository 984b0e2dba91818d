#include "engines/postgresql/catalog_builtins.hpp"

#include <algorithm>
#include <initializer_list>
#include <optional>

namespace hihooi::engines::postgresql {
namespace {

using routing::function_behavior;

/// A pattern that ends in `*` stands for every name that starts so.
bool matches(std::string_view name, std::initializer_list<std::string_view> patterns) {
  return std::ranges::any_of(patterns, [&](std::string_view pattern) {
    return pattern.back() == '*' ? name.starts_with(pattern.substr(0, pattern.size() - 1))
                                 : name == pattern;
  });
}

function_behavior behavior_of_immutable(std::string_view name) {
  const bool takes_oids =
      matches(name, {"pg_*", "_pg_*", "acl*", "makeaclitem", "satisfies_hash_partition"});
  return takes_oids ? function_behavior::primary_only : function_behavior::safe;
}

function_behavior behavior_of_stable(std::string_view name) {
  using enum function_behavior;
  if (name.find("_to_xml") != std::string_view::npos) return opaque;
  if (name == "current_setting") return reads_setting;
  if (name == "pg_prepared_statement") return uses_prepared_statements;
  if (matches(name, {"now", "transaction_timestamp", "statement_timestamp", "age"})) {
    return reads_transaction_time;
  }
  // clang-format off
  const bool depends_only_on_settings = matches(name, {
      "anytextcat", "array_to_json", "array_to_string", "concat", "concat_ws", "convert*",
      "current_schema", "current_user", "date*", "enum_first", "enum_last", "enum_range",
      "extract", "format", "generate_series", "in_range", "interval_pl_timestamptz", "json*",
      "length", "make_timestamptz", "money", "numeric", "overlaps", "phraseto_tsquery",
      "plainto_tsquery", "quote_literal", "quote_nullable", "row_to_json", "session_user",
      "textanycat", "time*", "to_char", "to_date", "to_json", "to_jsonb", "to_number",
      "to_timestamp", "to_tsquery", "to_tsvector", "ts_headline", "ts_match_*",
      "websearch_to_tsquery", "xml", "xml_is_well_formed"});
  // clang-format on
  return depends_only_on_settings ? safe : primary_only;
}

std::optional<function_behavior> effect_on_session(std::string_view name) {
  using enum function_behavior;
  if (name == "set_config") return changes_setting;
  if (name == "nextval") return advances_sequence;
  if (name == "setval") return sets_sequence;
  if (matches(name, {"currval", "lastval"})) return reads_sequence_state;
  if (matches(name, {"pg_advisory_lock*", "pg_try_advisory_lock*", "pg_advisory_unlock*"})) {
    return holds_state;
  }
  // A replication slot may be a temporary one.
  if (matches(name, {"setseed", "pg_backup_*", "pg_replication_origin_session_setup",
                     "pg_create_logical_*", "pg_create_physical_*", "pg_copy_*"})) {
    return holds_hidden_state;
  }
  return {};
}

function_behavior behavior_of_volatile(std::string_view name) {
  using enum function_behavior;
  if (const auto effect = effect_on_session(name)) return *effect;
  if (matches(name, {"random", "gen_random_uuid", "clock_timestamp", "timeofday", "pg_sleep*"})) {
    return safe;
  }
  // clang-format off
  const bool writes_no_table = matches(name, {
      "RI_FKey_*", "brin_*", "current_query", "currtid2", "gin_clean_pending_list", "lo_*",
      "loread", "lowrite", "pg_advisory_xact_*", "pg_blocking_pids", "pg_cancel_backend",
      "pg_collation_actual_version", "pg_control_*", "pg_create_restore_point", "pg_current_*",
      "pg_database_*", "pg_export_snapshot", "pg_get_*", "pg_indexes_size", "pg_is_*",
      "pg_isolation_test_*", "pg_jit_available", "pg_last_*", "pg_lock_status", "pg_log_*",
      "pg_logical_emit_message", "pg_ls_*", "pg_notification_queue_usage", "pg_notify",
      "pg_partition_*", "pg_prepared_xact", "pg_read_*", "pg_relation_size", "pg_reload_conf",
      "pg_rotate_logfile", "pg_safe_snapshot_*", "pg_sequence_last_value", "pg_show_*",
      "pg_stat_*", "pg_switch_wal", "pg_table_size", "pg_tablespace_size",
      "pg_terminate_backend", "pg_total_relation_size", "pg_try_advisory_xact_*", "pg_xact_*",
      "suppress_redundant_updates_trigger", "tsvector_update_trigger*", "txid_status"});
  // clang-format on
  return writes_no_table ? primary_only : opaque;
}

}  // namespace

function_behavior behavior_of_builtin(std::string_view name, char volatility) {
  if (volatility == 'i') return behavior_of_immutable(name);
  return volatility == 's' ? behavior_of_stable(name) : behavior_of_volatile(name);
}

function_behavior behavior_in_library(std::string_view library, char volatility) {
  using enum function_behavior;
  if (volatility == 'i') return safe;
  if (!library.starts_with("$libdir/")) return opaque;
  // The modules that come with PostgreSQL and that we know to run no SQL.
  const std::string_view name = library.substr(library.find('/') + 1);
  if (matches(name, {"pgcrypto", "uuid-ossp"})) return safe;
  if (matches(name, {"citext", "hstore", "ltree", "pg_trgm", "unaccent"})) {
    return volatility == 's' ? safe : opaque;
  }
  const bool writes_no_table =
      matches(name, {"insert_username", "moddatetime", "pageinspect", "pg_buffercache",
                     "pg_freespacemap", "pg_stat_statements", "pgstattuple"});
  return writes_no_table ? primary_only : opaque;
}

}  // namespace hihooi::engines::postgresql
