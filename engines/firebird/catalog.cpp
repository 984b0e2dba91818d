#include "engines/firebird/catalog.hpp"

#include <algorithm>

#include "engines/catalog_text.hpp"
#include "engines/firebird/firebird.hpp"
#include "engines/firebird/schema/relations.hpp"
#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

using routing::relation_info;
using wire::lower_case;
using relation_map = std::map<std::string, relation_info>;

constexpr const char* safe_functions =
    "abs acos acosh ascii_char ascii_val asin asinh atan atan2 atanh avg bin_and bin_not bin_or "
    "bin_shl bin_shr bin_xor bit_length ceil ceiling char_length char_to_uuid character_length "
    "corr cos cosh cot count covar_pop covar_samp dateadd datediff decode dense_rank exp extract "
    "first_value floor gen_uuid hash iif lag last_value lead left like_escape list ln log log10 "
    "lower lpad ltrim max maxvalue min minvalue mod nth_value octet_length overlay pi position "
    "power rand rank replace reverse right round row_number rpad rtrim sign similar_to_escape sin "
    "sinh sqrt stddev_pop stddev_samp substring sum tan tanh trim trunc upper uuid_to_char "
    "var_pop var_samp";

/// PostgreSQL's parser takes these for columns.
const std::vector<std::string> local_values{"current_connection", "current_transaction",
                                            "rdb$db_key", "rdb$record_version"};

/// The user's triggers. Those on commit belong to no table.
constexpr const char* triggers_query = R"(
SELECT RDB$RELATION_NAME FROM RDB$TRIGGERS
WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0 AND RDB$TRIGGER_NAME NOT STARTING WITH 'HIHOOI$'
  AND COALESCE(RDB$TRIGGER_INACTIVE, 0) = 0
  AND (RDB$RELATION_NAME IS NOT NULL OR RDB$TRIGGER_TYPE IN (8194, 8195)))";

/// Whether a check or an index, of a table or of a domain, calls a procedure or a function.
constexpr const char* calling_rules_query = R"(
SELECT FIRST 1 1 FROM RDB$DEPENDENCIES d
LEFT JOIN RDB$TRIGGERS t ON t.RDB$TRIGGER_NAME = d.RDB$DEPENDENT_NAME
WHERE d.RDB$DEPENDED_ON_TYPE IN (5, 15)
  AND (d.RDB$DEPENDENT_TYPE IN (4, 6) OR d.RDB$DEPENDENT_TYPE = 2 AND t.RDB$SYSTEM_FLAG > 0))";

/// Whether some code may begin an autonomous transaction: its text says so, runs other text, or is
/// not there to read.
constexpr const char* autonomous_code_query = R"(
WITH code (name, source) AS (
  SELECT RDB$PROCEDURE_NAME, RDB$PROCEDURE_SOURCE FROM RDB$PROCEDURES
    WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0 AND (RDB$PACKAGE_NAME IS NULL OR RDB$ENGINE_NAME <> '')
  UNION ALL SELECT RDB$FUNCTION_NAME, RDB$FUNCTION_SOURCE FROM RDB$FUNCTIONS
    WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0 AND RDB$MODULE_NAME IS NULL
      AND (RDB$PACKAGE_NAME IS NULL OR RDB$ENGINE_NAME <> '')
  UNION ALL SELECT RDB$PACKAGE_NAME, RDB$PACKAGE_BODY_SOURCE FROM RDB$PACKAGES
    WHERE RDB$VALID_BODY_FLAG IS NOT NULL
  UNION ALL SELECT RDB$TRIGGER_NAME, RDB$TRIGGER_SOURCE FROM RDB$TRIGGERS
    WHERE COALESCE(RDB$SYSTEM_FLAG, 0) = 0)
SELECT FIRST 1 1 FROM code WHERE name NOT STARTING WITH 'HIHOOI$'
  AND (source IS NULL OR source CONTAINING 'AUTONOMOUS'
    OR source CONTAINING 'EXECUTE' AND source CONTAINING 'STATEMENT'))";

constexpr const char* calling_domains_query = R"(
SELECT DISTINCT RDB$DEPENDENT_NAME FROM RDB$DEPENDENCIES
WHERE RDB$DEPENDED_ON_TYPE IN (5, 15) AND RDB$DEPENDENT_TYPE = 4)";

constexpr const char* foreign_keys_query = R"(
SELECT parent.RDB$RELATION_NAME, child.RDB$RELATION_NAME, r.RDB$DELETE_RULE, r.RDB$UPDATE_RULE,
  s.RDB$FIELD_NAME
FROM RDB$REF_CONSTRAINTS r
JOIN RDB$RELATION_CONSTRAINTS child ON child.RDB$CONSTRAINT_NAME = r.RDB$CONSTRAINT_NAME
JOIN RDB$RELATION_CONSTRAINTS parent ON parent.RDB$CONSTRAINT_NAME = r.RDB$CONST_NAME_UQ
JOIN RDB$INDEX_SEGMENTS s ON s.RDB$INDEX_NAME = parent.RDB$INDEX_NAME)";

/// Whether a computed column gives the same for the same row in any database.
bool is_self_contained(const std::string& computation, const std::set<std::string>& routines) {
  const std::set<std::string> words = words_of(computation, {.brackets_quote = false});
  return std::ranges::none_of(words, [&](const std::string& word) {
    return word == "select" || word == "gen_id" || word == "next" || word == "current_role" ||
           word.starts_with("rdb$") || routines.contains(word) ||
           std::ranges::count(local_values, word) != 0;
  });
}

/// Only integers route by row. Text does not, since 'a' equals 'a ', and '07' equals 7.
void describe_columns(const relation& source, const std::set<std::string>& routines,
                      relation_info& target) {
  std::vector<std::string> stored_names;
  for (const column& item : source.stored.columns) {
    stored_names.push_back(lower_case(item.name));
    if (item.is_key) target.key.push_back(stored_names.back());
  }
  for (const relation::member& item : source.members) {
    routing::column_info& described = target.columns.emplace_back();
    described.name = lower_case(item.name);
    if (const column* stored = source.stored.find(item.name)) {
      if (stored->is_key && stored->form == value_form::integer) {
        described.form = routing::key_form::integer;
      }
      continue;
    }
    described.generated_from = stored_names;
    if (!is_self_contained(item.computation, routines)) {
      target.primary_only = "computed column that looks beyond its row";
      target.writes_anything = true;
    }
  }
}

relation_info describe(const relation& source, const std::set<std::string>& routines) {
  relation_info target{.schema = main_schema,
                       .name = lower_case(source.stored.name),
                       .primary_only = source.primary_only};
  if (source.is_view) {
    target.kind = routing::relation_kind::view;
    target.definition = source.query.empty() ? routing::unknown_definition : source.query;
    target.writes_anything = true;
    // It reads with its owner's rights, and on a replica hihooi's login owns it.
    if (!source.owner.empty()) target.primary_only = "view of the user " + source.owner;
    return target;
  }
  describe_columns(source, routines, target);
  if (!source.stored.lifetime.empty()) target.primary_only = "temporary table";
  target.writes_anything = target.writes_anything || !source.is_captured();
  return target;
}

void add_side_effects(transaction& within, relation_map& relations) {
  bool all_write_anything = within.integer(calling_rules_query) != 0;
  for (const row& entry : within.query(triggers_query)) {
    const auto table = relations.find(lower_case(unpadded(entry[0])));
    (table == relations.end() ? all_write_anything : table->second.writes_anything) = true;
  }
  for (auto& [name, item] : relations) item.writes_anything |= all_write_anything;
  for (const row& entry : within.query(foreign_keys_query)) {
    const auto parent = relations.find(lower_case(unpadded(entry[0])));
    if (parent == relations.end()) continue;
    parent->second.referrers.push_back({.table = {main_schema, lower_case(unpadded(entry[1]))},
                                        .referenced_columns = {lower_case(unpadded(entry[4]))},
                                        .on_delete = action_named(unpadded(entry[2])),
                                        .on_update = action_named(unpadded(entry[3]))});
  }
}

/// A read can reach code without naming it: in a computed column, in a view that is not analysed,
/// or in the check of a domain that it casts to.
void distrust_hidden_calls(transaction& within, routing::catalog& catalog) {
  for (relation_info& item : catalog.relations) {
    if (item.writes_anything && !item.primary_only.empty()) {
      item.policies = {routing::unknown_definition};
    }
  }
  for (const row& entry : within.query(calling_domains_query)) {
    catalog.types.push_back({.schema = main_schema,
                             .name = lower_case(unpadded(entry[0])),
                             .checks = {routing::unknown_definition}});
  }
}

}  // namespace

routing::catalog blank_catalog() {
  return {.hidden_columns = local_values,
          .system_schema = main_schema,
          .dialect = routing::sql_dialect::approximate,
          .ddl_commits = true,
          .plain_comments = true,
          .autonomous_transactions = true};
}

routing::catalog load_catalog(transaction& within) {
  routing::catalog catalog = blank_catalog();
  std::set<std::string> routines;
  for (const row& entry : within.query("SELECT RDB$FUNCTION_NAME FROM RDB$FUNCTIONS")) {
    routines.insert(lower_case(unpadded(entry[0])));
  }
  for (const std::string& name : words_of(safe_functions)) {
    if (routines.contains(name)) continue;
    catalog.functions.push_back({main_schema, name, routing::function_behavior::safe});
  }
  relation_map relations;
  for (const relation& item : read_relations(within, field_list{within})) {
    relation_info described = describe(item, routines);
    const auto [place, is_new] = relations.try_emplace(described.name, described);
    if (!is_new) place->second.writes_anything = true;
  }
  add_side_effects(within, relations);
  for (auto& [name, item] : relations) catalog.relations.push_back(std::move(item));
  // As no ordinary table, it is read on the primary, but is known to write nothing.
  catalog.relations.push_back({.schema = main_schema,
                               .name = "rdb$database",
                               .kind = routing::relation_kind::other,
                               .writes_anything = true});
  catalog.autonomous_transactions = within.integer(autonomous_code_query) != 0;
  if (catalog.autonomous_transactions) distrust_hidden_calls(within, catalog);
  return catalog;
}

}  // namespace hihooi::engines::firebird
