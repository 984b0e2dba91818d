#include "engines/postgresql/portable/description.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "engines/portable/default_clause.hpp"
#include "engines/portable/kept_form.hpp"
#include "engines/portable/sql_definitions.hpp"
#include "engines/postgresql/ddl_log.hpp"
#include "engines/postgresql/portable/rows.hpp"

namespace hihooi::engines::postgresql {
namespace {

using portable::kind;

constexpr std::string_view own_relations = R"(
  WITH RECURSIVE own AS (
    SELECT c.*, nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE c.oid >= 16384 AND relpersistence <> 't'
      AND nspname NOT IN ('hihooi', 'information_schema', 'pg_toast')))";

constexpr std::string_view list_tables = R"(
  SELECT oid, nspname, relname,
    CASE WHEN relkind = 'p' THEN 'it is partitioned, and each partition is a table of its own'
         WHEN relkind = 'm' THEN 'it is a materialized view'
         WHEN relkind = 'f' THEN 'it is a foreign table'
         WHEN relpersistence = 'u' THEN 'it is unlogged'
         WHEN oid IN (SELECT inhparent FROM pg_inherits) THEN 'other tables inherit from it' END
  FROM own WHERE relkind IN ('r', 'p', 'm', 'f') ORDER BY nspname, relname)";

// A domain counts as the type that it is made from.
constexpr std::string_view list_columns = R"(,
  based(relation, place, type, modifier) AS (
    SELECT attrelid, attnum, atttypid, atttypmod FROM pg_attribute
    WHERE attrelid IN (SELECT oid FROM own WHERE relkind = 'r') AND attnum > 0 AND NOT attisdropped
    UNION ALL SELECT relation, place, typbasetype, typtypmod
    FROM based JOIN pg_type t ON t.oid = type WHERE typtype = 'd')
  SELECT relation, attname, format_type(atttypid, atttypmod),
    CASE WHEN typtype = 'e' THEN 'text' WHEN t.oid < 16384 THEN typname END, modifier, attnotnull,
    attgenerated <> '', (SELECT collname FROM pg_collation
                         WHERE oid = attcollation AND NOT collisdeterministic),
    CASE WHEN attidentity <> '' THEN 'nextval(' ELSE pg_get_expr(adbin, adrelid) END,
    coalesce(pg_sequence_last_value(seqrelid), seqstart - 1),
    seqincrement = 1 AND (SELECT count(*) < 2 FROM pg_depend
                          WHERE classid = 'pg_attrdef'::regclass AND refobjid = seqrelid)
  FROM based JOIN pg_type t ON t.oid = type AND typtype <> 'd'
  JOIN pg_attribute ON (attrelid, attnum) = (relation, place)
  LEFT JOIN pg_attrdef d ON (adrelid, adnum) = (relation, place)
  LEFT JOIN pg_sequence ON seqrelid = CASE
    WHEN attidentity <> '' THEN pg_get_serial_sequence(relation::regclass::text, attname)::regclass
    ELSE (SELECT min(refobjid) FROM pg_depend WHERE (classid, objid) = (d.tableoid, d.oid)
            AND refobjid IN (SELECT seqrelid FROM pg_sequence)) END
  ORDER BY relation, place)";

// The last flag says that capture knows a row by it.
constexpr std::string_view list_indexes = R"(
  SELECT indrelid, i.relname, indisunique,
    (SELECT string_agg(ROW(attname)::text, '' ORDER BY n)
     FROM unnest(indkey::int2[]) WITH ORDINALITY _(place, n)
     JOIN pg_attribute ON (attrelid, attnum) = (indrelid, place) WHERE n <= indnkeyatts),
    indexprs IS NULL AND indpred IS NULL AND NOT indisexclusion AND i.relam = 403,
    indimmediate AND CASE t.relreplident WHEN 'i' THEN indisreplident ELSE indisprimary END
  FROM pg_index JOIN own i ON i.oid = indexrelid JOIN own t ON t.oid = indrelid
  WHERE t.relkind = 'r' AND indisvalid ORDER BY i.relname)";

constexpr std::string_view list_foreign_keys = R"(
  SELECT conrelid, conname,
    (SELECT string_agg(ROW(attname)::text, '' ORDER BY n) FROM unnest(conkey) WITH ORDINALITY _(place, n)
     JOIN pg_attribute ON (attrelid, attnum) = (conrelid, place)),
    p.nspname, p.relname,
    (SELECT string_agg(ROW(attname)::text, '' ORDER BY n) FROM unnest(confkey) WITH ORDINALITY _(place, n)
     JOIN pg_attribute ON (attrelid, attnum) = (confrelid, place)),
    confupdtype, confdeltype,
    confupdtype <> 'd' AND confdeltype <> 'd' AND confdelsetcols IS NULL AND confmatchtype = 's'
      AND NOT condeferrable AND conparentid = 0
  FROM pg_constraint JOIN own c ON c.oid = conrelid JOIN own p ON p.oid = confrelid
  WHERE contype = 'f' AND c.relkind = 'r' ORDER BY conname)";

constexpr std::string_view list_the_rest = R"(,
  rest(class, id) AS (
    SELECT 'pg_class'::regclass, oid FROM own WHERE relkind = 'v'
    UNION ALL SELECT 'pg_class', oid FROM own WHERE relkind = 'S' AND NOT EXISTS (
      SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = own.oid AND refobjsubid > 0)
    UNION ALL SELECT 'pg_trigger', oid FROM pg_trigger
      WHERE NOT tgisinternal AND tgrelid IN (SELECT oid FROM own)
    UNION ALL SELECT 'pg_constraint', oid FROM pg_constraint
      WHERE contype = 'c' AND conrelid IN (SELECT oid FROM own)
    UNION ALL SELECT 'pg_policy', oid FROM pg_policy
    UNION ALL SELECT 'pg_rewrite', oid FROM pg_rewrite
      WHERE ev_type <> '1' AND ev_class IN (SELECT oid FROM own)
    UNION ALL SELECT 'pg_extension', oid FROM pg_extension WHERE oid >= 16384
    UNION ALL SELECT 'pg_type', oid FROM pg_type WHERE oid >= 16384 AND typtype IN ('d', 'e')
    UNION ALL SELECT 'pg_proc', oid FROM pg_proc
      WHERE oid >= 16384 AND pronamespace IS DISTINCT FROM to_regnamespace('hihooi'))
  SELECT ('the ' || pg_describe_object(class, id, 0)) COLLATE "C" FROM rest
  WHERE NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = (class, id, 'e'))
  UNION ALL SELECT 'the large objects' WHERE EXISTS (SELECT FROM pg_largeobject_metadata)
  ORDER BY 1)";

std::optional<portable::type> type_named(std::string_view name, std::int32_t modifier) {
  static const std::map<std::string_view, portable::type> known{
      {"bool", {kind::boolean}},     {"int2", {kind::integer, 16}},
      {"int4", {kind::integer, 32}}, {"int8", {kind::integer, 64}},
      {"numeric", {kind::decimal}},  {"float4", {kind::real32}},
      {"float8", {kind::real64}},    {"text", {kind::text}},
      {"varchar", {kind::text}},     {"bpchar", {kind::text}},
      {"bytea", {kind::bytes}},      {"date", {kind::date}},
      {"time", {kind::time, 0, 6}},  {"timestamp", {kind::timestamp, 0, 6}},
      {"uuid", {kind::uuid}},        {"timestamptz", {kind::instant, 0, 6}},
      {"json", {kind::json}},        {"jsonb", {kind::json}}};
  const auto found = known.find(name);
  if (found == known.end()) return std::nullopt;
  portable::type type = found->second;
  if (modifier < 0) return type;
  const auto limits = static_cast<std::uint32_t>(modifier);
  if (type.what == kind::text) {
    type.size = limits - 4;
  } else if (type.what != kind::decimal) {
    type.scale = limits;
  } else if (const std::uint32_t digits = (limits - 4) >> 16, scale = (limits - 4) & 0xFFFF;
             scale <= digits) {
    type = {kind::decimal, digits, scale};
  }
  return type;
}

/// False if no other engine can fill it so.
bool read_default(portable::column& column, std::string_view expression) {
  if (expression.starts_with("nextval(")) {
    column.filled_by = portable::default_kind::counter;
    return true;
  }
  // A constant may have a cast, as in `'it''s'::text`. Bytes are printed in hex.
  const std::size_t cast = expression.rfind("::");
  if (expression.find_first_of("'()", cast) == std::string_view::npos) {
    expression = expression.substr(0, cast);
  }
  return !(column.type.what == kind::bytes && expression.starts_with('\'')) &&
         portable::take_default(column, expression);
}

std::vector<std::string> names_in(const std::string& records) {
  std::vector<std::string> names;
  for (const auto& record : parse_records(records, true)) names.push_back(record.front().bytes);
  return names;
}

portable::reaction reaction_of(const std::string& letter) {
  if (letter == "c") return portable::reaction::cascade;
  return letter == "n" ? portable::reaction::set_null : portable::reaction::refuse;
}

class describer {
 public:
  explicit describer(connection& primary) : primary_(primary) {}

  portable::schema run() && {
    const result tables = ask(list_tables);
    for (int row = 0; row < tables.rows(); ++row) {
      places_[tables.number(row, 0)] = found_.tables.size();
      found_.tables.push_back({.name = portable_name(tables.text(row, 1), tables.text(row, 2)),
                               .obstacle = tables.text(row, 3)});
    }
    for_each(list_columns, &describer::add_column);
    for_each(list_indexes, &describer::add_index);
    for_each(list_foreign_keys, &describer::add_foreign_key);
    std::ranges::move(ask(list_the_rest).first_column(), std::back_inserter(found_.untranslated));
    return std::move(found_);
  }

 private:
  result ask(std::string_view query) {
    return primary_.run(fmt::format("{}{}", own_relations, query));
  }

  void for_each(std::string_view query,
                void (describer::*add)(portable::table&, const result&, int)) {
    const result parts = ask(query);
    for (int row = 0; row < parts.rows(); ++row) {
      (this->*add)(found_.tables[places_.at(parts.number(row, 0))], parts, row);
    }
  }

  void add_column(portable::table& table, const result& from, int row) {
    const std::string base = from.text(row, 3);
    const std::optional<portable::type> type = type_named(base, std::stoi(from.text(row, 4)));
    portable::column& column =
        table.columns.emplace_back(portable::column{.name = from.text(row, 1),
                                                    .type = type.value_or(portable::type{}),
                                                    .declared = from.text(row, 2),
                                                    .is_nullable = !from.flag(row, 5),
                                                    .loose_collation = from.text(row, 7)});
    if (base == "bpchar" && column.loose_collation.empty()) {
      column.loose_collation = portable::padded_collation;
    }
    if (!table.obstacle.empty()) return;
    if (!type) {
      table.obstacle = fmt::format("column {} has the type {}", column.name, column.declared);
    } else if (from.flag(row, 6)) {
      table.obstacle = fmt::format("column {} is generated, so capture lacks it", column.name);
    } else if (!read_default(column, from.text(row, 8))) {
      found_.untranslated.push_back(portable::default_in_words(table, column));
    } else if (column.filled_by == portable::default_kind::counter) {
      column.constant = from.text(row, 9);
      if (from.flag(row, 10)) return;
      found_.untranslated.push_back(fmt::format("the step or the sharing of the sequence of {}.{}",
                                                portable::qualified(table.name), column.name));
    }
  }

  void add_index(portable::table& table, const result& from, int row) {
    portable::index index{from.text(row, 1), names_in(from.text(row, 3)), from.flag(row, 2)};
    if (from.flag(row, 5)) {
      table.key = std::move(index.columns);
    } else if (from.flag(row, 4)) {
      table.indexes.push_back(std::move(index));
    } else {
      found_.untranslated.push_back(portable::in_words(table, index));
    }
  }

  void add_foreign_key(portable::table& table, const result& from, int row) {
    portable::foreign_key key{.name = from.text(row, 1),
                              .columns = names_in(from.text(row, 2)),
                              .parent = portable_name(from.text(row, 3), from.text(row, 4)),
                              .parent_columns = names_in(from.text(row, 5)),
                              .on_update = reaction_of(from.text(row, 6)),
                              .on_delete = reaction_of(from.text(row, 7))};
    if (from.flag(row, 8)) {
      table.foreign_keys.push_back(std::move(key));
    } else {
      found_.untranslated.push_back(portable::in_words(table, key));
    }
  }

  connection& primary_;
  portable::schema found_;
  std::map<std::uint64_t, std::size_t> places_;  ///< Of each table, by its OID.
};

}  // namespace

portable::table_name portable_name(const std::string& schema, const std::string& name) {
  return {schema == default_schema ? "" : schema, name};
}

portable::schema describe_portably(connection& primary) {
  return describer{primary}.run();
}

}  // namespace hihooi::engines::postgresql
