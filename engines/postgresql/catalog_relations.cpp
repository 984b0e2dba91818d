// The part of catalog_loader that reads relations.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "engines/postgresql/catalog_loader.hpp"
#include "routing/internal_relations.hpp"
#include "routing/sql/time_values.hpp"

namespace hihooi::engines::postgresql {
namespace {

/// Describing a view locks the relations that it reads, until `release_locks`.
constexpr std::size_t rules_per_batch = 200;

/// The bits of pg_trigger's `tgtype`.
enum trigger_type : std::uint32_t {
  for_each_row = 1,
  before = 2,
  on_insert = 4,
  on_delete = 8,
  on_update = 16,
  on_truncate = 32,
};

std::string why_primary_only(std::string_view schema, char kind, char persistence) {
  if (schema == "pg_catalog" || schema == "information_schema") {
    return routing::system_catalog_reason;
  }
  if (schema == "hihooi") return routing::own_relation_reason;
  switch (kind) {
    case 'S': return "sequence";
    case 'f': return "foreign table";
    case 'm': return "materialized view";
    default: return persistence == 'u' ? "unlogged table" : "";
  }
}

routing::key_form form_of(std::uint32_t type, bool is_deterministic) {
  enum builtin_type : std::uint32_t {
    int8 = 20,
    int2 = 21,
    int4 = 23,
    text = 25,
    varchar = 1043,
    uuid = 2950
  };
  if (type == int2 || type == int4 || type == int8) return routing::key_form::integer;
  if (is_deterministic && (type == text || type == varchar)) return routing::key_form::text;
  return type == uuid ? routing::key_form::uuid : routing::key_form::none;
}

/// Sums of these cannot be split.
bool is_float(const routing::qualified_name& type) {
  return type.name == "float4" || type.name == "float8";
}

routing::referential_action action_of(char letter) {
  switch (letter) {
    case 'c': return routing::referential_action::cascade;
    case 'n': return routing::referential_action::set_null;
    case 'd': return routing::referential_action::set_default;
    default: return routing::referential_action::none;
  }
}

}  // namespace

std::vector<std::string> catalog_loader::known_relation::names_of(
    const std::vector<std::uint32_t>& numbers) const {
  const bool takes_all = std::ranges::count(numbers, 0U) > 0;
  std::vector<std::string> names;
  for (std::uint32_t number = 1; number < column_names.size(); ++number) {
    if (column_names[number].empty()) continue;
    if (takes_all || std::ranges::count(numbers, number) > 0) names.push_back(column_names[number]);
  }
  return names;
}

template <class Visitor>
void catalog_loader::for_each_relation(const std::string& sql, Visitor visit) {
  snapshot_.for_each(sql, [&](const catalog_row& row) {
    const auto relation = relations_.find(row.number(0));
    if (relation != relations_.end()) visit(relation->second, row);
  });
}

void catalog_loader::load_relations() {
  snapshot_.for_each(
      R"(SELECT c.oid, n.nspname, c.relname, c.relkind, c.relpersistence
         FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
         WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f', 'S', 'c') AND c.relpersistence <> 't')",
      [&](const catalog_row& row) {
        const char kind = row.letter(3);
        routing::relation_info& relation = relations_[row.number(0)].info;
        relation = {.schema = row.text(1),
                    .name = row.text(2),
                    .kind = routing::relation_kind::other,
                    .primary_only = why_primary_only(row.view(1), kind, row.letter(4)),
                    .writes_anything = row.number(0) < first_user_oid || row.view(1) == "hihooi"};
        if (relation.writes_anything) return;
        if (kind == 'r' || kind == 'p') relation.kind = routing::relation_kind::table;
        if (kind == 'v') relation.kind = routing::relation_kind::view;
      });
}

void catalog_loader::load_columns() {
  for_each_relation(
      R"(SELECT attrelid, attnum, attname, atttypid, attidentity <> '',
                attcollation NOT IN (SELECT oid FROM pg_collation WHERE NOT collisdeterministic)
         FROM pg_attribute WHERE attrelid >= 16384 AND attnum > 0 AND NOT attisdropped
         ORDER BY attrelid, attnum)",
      [&](known_relation& relation, const catalog_row& row) {
        const known_type& type = types_.at(row.number(3));
        const bool is_time = routing::time_type_numbered(row.number(3)) != routing::time_type::none;
        const bool is_named = type.is_noteworthy || is_time || is_float(type.name);
        relation.column_names.resize(row.number(1));
        relation.column_names.push_back(row.text(2));
        relation.info.columns.push_back({.name = row.text(2),
                                         .form = form_of(row.number(3), row.flag(5)),
                                         .type = is_named ? type.name : routing::qualified_name{},
                                         .default_value = type.default_value,
                                         .is_identity = row.flag(4)});
      });
}

void catalog_loader::load_column_expressions() {
  // Without a relation, pg_get_expr takes no lock; only a generated column needs one.
  const std::string sql = fmt::format(
      R"(SELECT d.adrelid, a.attname, a.attgenerated <> '',
                CASE WHEN a.attgenerated <> '' THEN {}
                     WHEN starts_with(d.adbin::text, '{{CONST ') THEN ''
                     ELSE pg_get_expr(d.adbin, 0) END,
                CASE WHEN a.attgenerated <> '' THEN ARRAY(
                  SELECT m[1] FROM regexp_matches(d.adbin::text, ':varattno (\d+)', 'g') m) END
         FROM pg_attrdef d JOIN pg_attribute a ON (a.attrelid, a.attnum) = (d.adrelid, d.adnum))",
      unless_locked("d.oid", "pg_get_expr(d.adbin, d.adrelid)"));
  for_each_relation(sql, [&](known_relation& relation, const catalog_row& row) {
    const auto column =
        std::ranges::find(relation.info.columns, row.view(1), &routing::column_info::name);
    if (column == relation.info.columns.end()) return;
    if (!row.flag(2)) {
      column->default_value = definition_in(row, 3);
      return;
    }
    // It counts as computed from itself too, so that the list is never empty.
    column->generated_from = relation.names_of(row.numbers(4));
    column->generated_from.push_back(column->name);
    relation.info.checks.push_back(definition_in(row, 3));
  });
}

void catalog_loader::load_keys() {
  for_each_relation(
      R"(SELECT i.indrelid, i.indkey, i.indnkeyatts
         FROM pg_index i JOIN pg_class c ON c.oid = i.indrelid
         WHERE c.oid >= 16384 AND i.indisvalid AND i.indisunique AND i.indimmediate
           AND CASE c.relreplident WHEN 'd' THEN i.indisprimary WHEN 'i' THEN i.indisreplident END)",
      [&](known_relation& relation, const catalog_row& row) {
        std::vector<std::uint32_t> numbers = row.numbers(1);
        numbers.resize(row.number(2));
        relation.info.key = relation.names_of(numbers);
        for (const routing::column_info& column : relation.info.columns) {
          // pgoutput leaves generated columns out.
          if (!column.generated_from.empty()) std::erase(relation.info.key, column.name);
        }
      });
}

void catalog_loader::load_families() {
  for_each_relation("SELECT inhparent, inhrelid FROM pg_inherits",
                    [&](known_relation& parent, const catalog_row& row) {
                      const auto child = relations_.find(row.number(1));
                      if (child == relations_.end()) return;
                      const routing::relation_info& info = child->second.info;
                      parent.info.children.push_back({info.schema, info.name});
                    });
  for_each_relation("SELECT partrelid, partattrs FROM pg_partitioned_table",
                    [&](known_relation& parent, const catalog_row& row) {
                      parent.info.partition_columns = parent.names_of(row.numbers(1));
                    });
}

void catalog_loader::load_foreign_keys() {
  for_each_relation(
      R"(SELECT confrelid, conrelid, confkey, confdeltype, confupdtype
         FROM pg_constraint WHERE contype = 'f')",
      [&](known_relation& target, const catalog_row& row) {
        const auto referrer = relations_.find(row.number(1));
        if (referrer == relations_.end()) return;
        const routing::relation_info& table = referrer->second.info;
        target.info.referrers.push_back({{table.schema, table.name},
                                         target.names_of(row.numbers(2)),
                                         action_of(row.letter(3)),
                                         action_of(row.letter(4))});
      });
}

void catalog_loader::load_triggers() {
  const std::string sql = fmt::format(
      R"(SELECT tgrelid, tgtype, tgfoid, CASE WHEN tgqual IS NULL THEN '' ELSE {} END,
                tgoldtable, tgnewtable
         FROM pg_trigger WHERE tgenabled <> 'D'
           AND NOT (tgisinternal AND (tgfoid < 16384 OR starts_with(tgname, '0_hihooi_'))))",
      unless_locked("oid", "pg_get_triggerdef(oid)"));
  for_each_relation(sql, [&](known_relation& relation, const catalog_row& row) {
    const auto has = [&](trigger_type bit) { return (row.number(1) & bit) != 0; };
    relation.info.triggers.push_back({.on_insert = has(on_insert),
                                      .on_update = has(on_update),
                                      .on_delete = has(on_delete),
                                      .on_truncate = has(on_truncate),
                                      .changes_row = has(for_each_row) && has(before),
                                      .function = functions_.at(row.number(2)),
                                      .definition = definition_in(row, 3)});
    for (const int column : {4, 5}) {
      if (!row.is_null(column)) catalog_.transition_tables.push_back(row.text(column));
    }
  });
}

void catalog_loader::load_rules() {
  std::vector<oid> rules;
  for_each_relation(
      "SELECT ev_class, oid FROM pg_rewrite WHERE oid >= 16384",
      [&](known_relation&, const catalog_row& row) { rules.push_back(row.number(1)); });
  const std::string definition = unless_locked(
      "oid", "CASE ev_type WHEN '1' THEN pg_get_viewdef(ev_class) ELSE pg_get_ruledef(oid) END");
  for (auto batch = rules.begin(); batch != rules.end();) {
    const auto end = batch + std::min<std::ptrdiff_t>(rules_per_batch, rules.end() - batch);
    const std::string sql =
        fmt::format("SELECT ev_class, ev_type, {} FROM pg_rewrite WHERE oid IN ({})", definition,
                    fmt::join(batch, end, ","));
    for_each_relation(sql, [&](known_relation& relation, const catalog_row& row) {
      const char event = row.letter(1);
      if (event == '1') {
        relation.info.definition = definition_in(row, 2);
        return;
      }
      relation.info.triggers.push_back({.on_insert = event == '3',
                                        .on_update = event == '2',
                                        .on_delete = event == '4',
                                        .on_truncate = false,
                                        .definition = definition_in(row, 2)});
    });
    snapshot_.release_locks();
    batch = end;
  }
}

void catalog_loader::load_row_expressions() {
  // A check made of columns, constants and built-in operators has no effect worth describing.
  const std::string checks = fmt::format(
      R"(SELECT conrelid, {} FROM pg_constraint
         WHERE contype = 'c' AND conrelid >= 16384
           AND (conbin::text ~ 'FUNCEXPR|SQLVALUEFUNCTION'
                OR oid IN (SELECT objid FROM pg_depend WHERE classid = 'pg_constraint'::regclass
                             AND refclassid <> 'pg_class'::regclass)))",
      unless_locked("oid", "pg_get_expr(conbin, conrelid)"));
  for_each_relation(checks, [&](known_relation& relation, const catalog_row& row) {
    relation.info.checks.push_back(definition_in(row, 1));
  });
  // A row that no policy admits is hidden, even if there is no policy.
  const std::string policies = fmt::format(
      R"(SELECT p.polrelid, {}
         FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid AND c.relrowsecurity,
              LATERAL (VALUES (p.polqual), (p.polwithcheck)) e (tree)
         WHERE e.tree IS NOT NULL
         UNION ALL SELECT oid, 'false' FROM pg_class WHERE relrowsecurity)",
      unless_locked("p.oid", "pg_get_expr(e.tree, p.polrelid)"));
  for_each_relation(policies, [&](known_relation& relation, const catalog_row& row) {
    relation.info.policies.push_back(definition_in(row, 1));
  });
}

void catalog_loader::load_index_functions() {
  for_each_relation(
      R"(SELECT DISTINCT coalesce(i.indrelid, d.objid), coalesce(o.oprcode::oid, d.refobjid)
         FROM pg_depend d LEFT JOIN pg_index i ON i.indexrelid = d.objid
         LEFT JOIN pg_operator o ON d.refclassid = 'pg_operator'::regclass AND o.oid = d.refobjid
         WHERE d.classid = 'pg_class'::regclass
           AND d.refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass))",
      [&](known_relation& relation, const catalog_row& row) {
        relation.info.functions.push_back(functions_.at(row.number(1)));
      });
}

}  // namespace hihooi::engines::postgresql
