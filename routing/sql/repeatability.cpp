#include "routing/sql/repeatability.hpp"

#include <algorithm>
#include <vector>

#include "routing/sql/catalog_index.hpp"
#include "routing/sql/set_templates.hpp"

namespace hihooi::routing {
namespace sql {
namespace {

/// Whether the result of this node, its children aside, may depend on the order in which rows are
/// found, or on the session.
bool is_arbitrary(node item) {
  if (item.is("UpdateStmt") && item["fromClause"]) return true;
  if (item["onConflictClause"] && !item["selectStmt"]["valuesLists"]) return true;
  if (item.is("SubLink")) return item["subLinkType"].text() == "ARRAY_SUBLINK";
  if (item.is("SQLValueFunction")) return item["op"].text() == "SVFOP_SESSION_USER";
  if (item["larg"] && !item.is("JoinExpr") && !item["all"].flag()) return true;
  return item.is("CurrentOfExpr") ||
         is_one_of(item.field(), {"limitCount", "limitOffset", "distinctClause", "groupClause",
                                  "withClause", "over", "agg_within_group"});
}

/// Of equal values, such as 1.0 and 1.00, even min takes the first, and floats add up by order.
bool is_arbitrary_builtin(std::string_view name) {
  return name.find("agg") != std::string_view::npos || name.starts_with("pg_sleep") ||
         name.starts_with("stddev") || name.starts_with("var_") || name.starts_with("covar_") ||
         name.starts_with("regr_") || name.starts_with("gen_") ||
         name.starts_with("uuid_generate") || name.starts_with("pgp_") ||
         is_one_of(name, {"random", "clock_timestamp", "timeofday", "session_user", "sum", "avg",
                          "min", "max", "variance", "corr", "any_value"});
}

bool is_star(node value) {
  return value["fields"].last().is("A_Star") || value["indirection"].last().is("A_Star");
}

/// Whether a `*` in a row of VALUES hides which column a DEFAULT is for.
bool shifts_default(node row) {
  return std::ranges::any_of(row, is_star) &&
         std::ranges::any_of(row, [](node value) { return value.is("SetToDefault"); });
}

}  // namespace

void replay_traits::include(const replay_traits& more) {
  is_unrepeatable = is_unrepeatable || more.is_unrepeatable;
  has_query = has_query || more.has_query;
  has_conflict_clause = has_conflict_clause || more.has_conflict_clause;
  fires_triggers = fires_triggers || more.fires_triggers;
  names_time = names_time || more.names_time;
  writes_replicated_table = writes_replicated_table || more.writes_replicated_table;
}

void replay_traits::note_hazard(hazard found) {
  if (!danger) danger = std::move(found);
}

void replay_traits::note_text(node statements) {
  is_unrepeatable =
      is_unrepeatable || any_node(statements, [this](node item) {
        has_query = has_query || is_one_of(item.field(), {"fromClause", "usingClause"});
        has_derived_table = has_derived_table || item.is("RangeSubselect");
        has_conflict_clause = has_conflict_clause || item.field() == "onConflictClause";
        return is_arbitrary(item);
      });
}

void replay_traits::note_stored(node statement) {
  const bool returns_rows = statement["fromClause"] || statement["larg"] ||
                            statement["returningList"] || statement.is("TruncateStmt");
  is_unrepeatable = is_unrepeatable || returns_rows;
}

void replay_traits::note_client(node statements) {
  for (const node& each : statements) {
    const node item = each["stmt"];
    if (!is_one_of(item.type(), {"SelectStmt", "InsertStmt", "UpdateStmt", "DeleteStmt",
                                 "MergeStmt", "CallStmt", "DoStmt"})) {
      continue;
    }
    has_data_statement = true;
    shows_write =
        shows_write || !item.is("SelectStmt") || item["withClause"] || !item["fromClause"];
  }
  if (statements.size() != 1) return;
  const node statement = statements.at(0)["stmt"];
  if (statement.is("InsertStmt")) outermost = form::insert;
  if (statement.is("UpdateStmt") || statement.is("DeleteStmt")) outermost = form::change;
  if (statement.is("CallStmt")) outermost = form::call;
  // A query takes its snapshot when it is bound, which can be long before it runs.
  if (statement.is("SelectStmt") && !has_query) outermost = form::call;
}

void replay_traits::note_function(const function_info& function, const catalog& schema) {
  is_unrepeatable = is_unrepeatable || function.schema != schema.system_schema ||
                    is_arbitrary_builtin(function.name);
}

bool is_time_keyword(std::string_view operation) {
  return operation.find("TIME") != std::string_view::npos || operation == "SVFOP_CURRENT_DATE";
}

std::optional<std::vector<std::string_view>> supplied_columns(const relation_info& relation,
                                                              node insert) {
  if (std::ranges::any_of(insert["selectStmt"]["valuesLists"], shifts_default)) return std::nullopt;
  std::vector<std::string_view> names;
  for (const node& target : insert["cols"]) names.push_back(target["name"].text());
  if (!names.empty()) return names;
  node query = insert["selectStmt"];
  while (query["larg"]) query = query["larg"];
  for (const node& item : query["valuesLists"] ? query["valuesLists"].at(0) : query["targetList"]) {
    if (is_star(item.is("ResTarget") ? item["val"] : item)) return std::nullopt;
    if (names.size() < relation.columns.size()) {
      names.emplace_back(relation.columns[names.size()].name);
    }
  }
  return names;
}

}  // namespace sql

namespace {

bool names_one_row(const access_set& set) {
  return set.tables.size() == 1 && set.tables.front().rows.size() == 1;
}

bool is_repeatable(const statement_facts& facts) {
  const sql::replay_traits& traits = facts.sets->replay;
  return facts.may_write && !facts.may_change_schema && !facts.effects.advances_sequences &&
         facts.setting_names.empty() && facts.commits == commit_style::with_transaction &&
         !traits.is_unrepeatable && traits.outermost != sql::replay_traits::form::other &&
         // The time is fixed by rewriting, which could rename a derived table's column.
         !(facts.effects.reads_transaction_time && traits.has_derived_table);
}

}  // namespace

bool shows_write(const statement_facts& facts) {
  return facts.may_write && facts.sets && facts.sets->replay.shows_write;
}

std::optional<replay_terms> terms_of_replay(const analyzed_statement& statement,
                                            std::span<const parameter> parameters) {
  using form = sql::replay_traits::form;
  if (!statement.facts->sets || !is_repeatable(*statement.facts)) return std::nullopt;
  const sql::replay_traits& traits = statement.facts->sets->replay;
  replay_terms terms{
      .writes = write_set(statement, parameters),
      .needs_single_rows = traits.routines > (traits.outermost == form::call ? 1 : 0),
      .fires_triggers = traits.fires_triggers};
  if (terms.writes.everything) return std::nullopt;
  // If it writes at all, it has read that row's latest version, and keeps it locked.
  if (traits.routines == 0 && !traits.has_query && names_one_row(terms.writes)) return terms;

  terms.depends_on = read_set(statement, parameters);
  if (traits.has_conflict_clause) {
    for (const table_access& write : terms.writes.tables) {
      add(terms.depends_on, table_access{.table = write.table});
    }
  } else if (traits.outermost != form::insert || traits.routines > 0) {
    add(terms.depends_on, terms.writes);
  }
  if (terms.depends_on.everything) return std::nullopt;
  return terms;
}

}  // namespace hihooi::routing
