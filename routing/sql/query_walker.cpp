#include "routing/sql/query_walker.hpp"

#include <algorithm>

#include "routing/sql/row_keys.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr std::size_t max_depth = 1'000;

bool is_from_item(node item) {
  return is_one_of(item.type(), {"RangeVar", "JoinExpr", "RangeSubselect", "RangeFunction",
                                 "RangeTableFunc", "RangeTableSample"});
}

bool is_transition_table(const walk_context& context, name_reference name) {
  return context.client == nullptr && name.schema.empty() &&
         contains(context.index.content().transition_tables, name.name) &&
         context.index.relations(name, context.scope).empty();
}

/// What an assignment gives to its own column.
node assigned_value(node target) {
  const node value = target["val"];
  return value.is("MultiAssignRef") ? value["source"]["args"].at(value["colno"].number() - 1)
                                    : value;
}

/// The defaults that an INSERT uses.
void add_insert_defaults(const walk_context& context, const relation_info& relation, node insert) {
  const node rows = insert["selectStmt"]["valuesLists"];
  // Other engines draw a key in place of NULL, and may skip generated columns.
  const bool is_approximate = context.index.is_approximate();
  auto supplied = supplied_columns(relation, insert);
  if (!supplied || (is_approximate && !rows && !insert["cols"])) {
    return context.found.reach(relation, relation_use::defaults);
  }
  for (const node& row : rows) {
    for (std::size_t i = 0; i < std::min(row.size(), supplied->size()); ++i) {
      if (row.at(i).is("SetToDefault")) (*supplied)[i] = {};
    }
  }
  const bool may_draw_anyway =
      is_approximate || insert["override"].text() == "OVERRIDING_USER_VALUE";
  for (const column_info& column : relation.columns) {
    if (!contains(*supplied, column.name)) {
      add_default(column, context.found);
    } else if (column.is_identity && may_draw_anyway) {
      context.found.effects.advances_sequences = true;
      if (!column.default_value.empty()) context.found.reaches.emplace_back(&column.default_value);
    }
  }
}

/// Whether ON CONFLICT can only meet a row with the proposed key.
bool conflicts_on_key(node clause, const relation_info& relation) {
  std::vector<std::string> columns;
  for (const node& element : clause["infer"]["indexElems"]) {
    if (element["collation"] || element["opclass"]) return false;
    columns.emplace_back(element["name"].text());
  }
  // Another unique index on a text column may compare under another collation.
  const auto is_text = [&](const std::string& name) {
    const column_info* column = find_column(relation, name);
    return column == nullptr || column->form == key_form::text;
  };
  return std::ranges::is_permutation(columns, relation.key) &&
         std::ranges::none_of(columns, is_text);
}

}  // namespace

void add_schema_change(const walk_context& context) {
  context.found.is_opaque("changes the schema");
  for (const qualified_name& function : context.index.content().schema_triggers) {
    reach_function(context.index, function, context.found);
  }
}

bool query_walker::is_query(node item) {
  return is_one_of(item.type(),
                   {"SelectStmt", "InsertStmt", "UpdateStmt", "DeleteStmt", "MergeStmt"});
}

void query_walker::walk(node item) {
  if (item.size() == 0 && item.type().empty()) return;
  if (depth_ == max_depth) {
    context_.found.is_opaque("is too deep to analyse");
    return;
  }
  ++depth_;
  const bool is_set_operand = item.type().empty() && is_one_of(item.field(), {"larg", "rarg"});
  if (is_query(item) || is_set_operand) {
    query(item);
  } else if (is_from_item(item)) {
    from_item(item);
  } else {
    expression(item);
  }
  --depth_;
}

void query_walker::query(node statement) {
  ranges_.open_level();
  with_clause(statement["withClause"]);
  if (statement.is("InsertStmt")) {
    insert(statement);
  } else if (statement.is("UpdateStmt") || statement.is("DeleteStmt")) {
    update_or_delete(statement);
  } else if (statement.is("MergeStmt")) {
    merge(statement);
  } else {
    select(statement);
  }
  ranges_.close_level();
}

void query_walker::with_clause(node clause) {
  const bool is_recursive = clause["recursive"].flag();
  for (const node& cte : clause["ctes"]) {
    if (is_recursive) ranges_.add_cte(cte["ctename"].text());
  }
  for (const node& cte : clause["ctes"]) {
    walk_fields(cte);
    if (!is_recursive) ranges_.add_cte(cte["ctename"].text());
  }
}

void query_walker::select(node statement) {
  if (statement["intoClause"]) add_schema_change(context_);
  if (statement["lockingClause"]) context_.found.needs_primary("locks rows");
  const bool is_only_tested = statement.begin() == tested_query_.begin();
  walk(statement["fromClause"]);
  restrict_level(statement["whereClause"]);
  if (!is_only_tested) note_choice_of_rows(statement);
  walk_fields(statement, {"withClause", "intoClause", "lockingClause", "fromClause"});
}

/// Notes a query that takes whichever rows of a table the server comes to first.
void query_walker::note_choice_of_rows(node statement) {
  const auto note = [&](std::string name) {
    context_.found.replay.note_hazard({hazard::kind::choice_of_rows, std::move(name)});
  };
  for (const node& lock : statement["lockingClause"]) {
    if (lock["waitPolicy"].text() == "LockWaitSkip") note("SKIP LOCKED");
  }
  const bool has_limit = statement["limitCount"] && !statement["limitCount"]["isnull"].flag();
  const bool is_distinct_on = statement["distinctClause"].at(0).size() > 0;
  if (statement["sortClause"] || !(has_limit || is_distinct_on)) return;
  const node first_call = statement["targetList"].at(0)["val"]["funcname"].last();
  if (!statement["groupClause"] &&
      is_one_of(first_call.text(), {"count", "min", "max", "sum", "avg"})) {
    return;
  }
  // In stored code we cannot tell a condition that names one row.
  if (context_.client == nullptr && statement["whereClause"]) return;
  for (const range_entry& entry : ranges_.entries()) {
    for (const named_cells& candidate : entry.candidates) {
      const relation_info& table = *candidate.relation;
      if (!table.key.empty() && ranges_.keys_of(entry, table).size() == table.key.size()) continue;
      note(is_distinct_on ? "DISTINCT ON without ORDER BY" : "LIMIT without ORDER BY");
    }
  }
}

void query_walker::from_item(node item) {
  if (item.is("RangeVar")) {
    relation(item, true);
  } else if (item.is("JoinExpr")) {
    join(item);
  } else if (item.is("RangeTableSample")) {
    context_.found.needs_primary("samples a table's pages");
    context_.found.replay.note_hazard({hazard::kind::choice_of_rows, "TABLESAMPLE"});
    walk_fields(item);
  } else {
    walk_fields(item);
    // Without an alias, a function's rows go by its name.
    const node function = item["functions"].at(0).at(0)["funcname"].last();
    ranges_.add({.name = (item["alias"] ? item["alias"]["aliasname"] : function).text()});
  }
}

void query_walker::relation(node range, bool may_be_cte) {
  const node alias = range["alias"];
  range_entry entry{.name = (alias ? alias["aliasname"] : range["relname"]).text(),
                    .is_renamed = static_cast<bool>(alias["colnames"])};
  const name_reference name = relation_name_of(range);
  if (!may_be_cte || !(ranges_.is_cte(name) || is_transition_table(context_, name))) {
    for (const relation_info* match : resolve_relation(context_, range)) {
      entry.candidates.push_back({match, range["inh"].flag(), std::vector<std::string_view>{}});
    }
  }
  if (entry.is_renamed) entry.read_all_columns();
  ranges_.add(std::move(entry));
}

void query_walker::join(node item) {
  const std::size_t left = ranges_.entries().size();
  walk(item["larg"]);
  const std::size_t right = ranges_.entries().size();
  walk(item["rarg"]);
  walk(item["quals"]);
  if (item["usingClause"] || item["isNatural"].flag()) {
    ranges_.merge_columns();
    reach_operator("=");
  }
  for (const node& column : item["usingClause"]) ranges_.read_bare(column.text());
  // An outer join gives the rows of its preserved side whatever the condition says.
  const std::string_view kind = item["jointype"].text();
  const bool filters_left = kind == "JOIN_INNER" || kind == "JOIN_RIGHT";
  const bool filters_right = kind == "JOIN_INNER" || kind == "JOIN_LEFT";
  const std::span<range_entry> entries = ranges_.entries();
  for (std::size_t i = left; i < entries.size(); ++i) {
    range_entry& entry = entries[i];
    if (i < right ? filters_left : filters_right) entry.conditions.push_back(item["quals"]);
    if (item["alias"]) entry.is_renamed = true;
    if (item["alias"] || item["isNatural"].flag()) entry.read_all_columns();
  }
  for (const node& alias : {item["alias"], item["join_using_alias"]}) {
    if (alias) ranges_.add({.name = alias["aliasname"].text()});
  }
}

void query_walker::restrict_level(node condition) {
  for (range_entry& entry : ranges_.entries()) entry.conditions.push_back(condition);
}

void query_walker::insert(node statement) {
  walk(statement["selectStmt"]);
  relation(statement["relation"], false);
  ranges_.entries().front().is_read = false;
  for (named_cells cells : ranges_.entries().front().candidates) {
    cells = {cells.relation, true, {}, inserted_keys(context_, *cells.relation, statement)};
    if (mode_ == mode::run) add_insert_defaults(context_, *cells.relation, statement);
    if (statement["onConflictClause"]["targetList"]) upsert(statement, cells);
    write(relation_use::insert, std::move(cells));
  }
  walk_fields(statement, {"withClause", "selectStmt", "relation"});
}

void query_walker::upsert(node statement, const named_cells& inserted) {
  const node clause = statement["onConflictClause"];
  const bool keeps_keys = conflicts_on_key(clause, *inserted.relation);
  assign(keeps_keys ? inserted : named_cells{inserted.relation}, clause["targetList"]);
}

void query_walker::update_or_delete(node statement) {
  relation(statement["relation"], false);
  walk(statement["fromClause"]);
  walk(statement["usingClause"]);
  restrict_level(statement["whereClause"]);
  const range_entry& target = ranges_.entries().front();
  for (const named_cells& candidate : target.candidates) {
    named_cells cells{candidate.relation,
                      candidate.with_descendants,
                      {},
                      ranges_.keys_of(target, *candidate.relation)};
    if (statement.is("UpdateStmt")) {
      assign(std::move(cells), statement["targetList"]);
    } else {
      write(relation_use::erase, std::move(cells));
    }
  }
  walk_fields(statement, {"withClause", "relation", "fromClause", "usingClause"});
}

void query_walker::merge(node statement) {
  relation(statement["relation"], false);
  walk(statement["sourceRelation"]);
  context_.found.needs_primary("merges into a table");
  for (const named_cells& candidate : ranges_.entries().front().candidates) {
    const named_cells cells{candidate.relation};
    for (const node& clause : statement["mergeWhenClauses"]) {
      const std::string_view command = clause["commandType"].text();
      if (command == "CMD_UPDATE") assign(cells, clause["targetList"]);
      if (command == "CMD_DELETE") write(relation_use::erase, cells);
      if (command != "CMD_INSERT") continue;
      write(relation_use::insert, cells);
      context_.found.reach(*cells.relation, relation_use::defaults);
    }
  }
  walk_fields(statement, {"withClause", "relation", "sourceRelation"});
}

void query_walker::assign(named_cells cells, node targets) {
  cells.columns.emplace();
  bool all_declared = true;
  for (const node& target : targets) {
    const column_info* column = find_column(*cells.relation, target["name"].text());
    all_declared = all_declared && column != nullptr;
    if (column != nullptr) cells.columns->push_back(column->name);
    if (!assigned_value(target).is("SetToDefault")) continue;
    if (column != nullptr && cells.relation->kind == relation_kind::table) {
      add_default(*column, context_.found);
    } else {
      context_.found.reach(*cells.relation, relation_use::defaults);
    }
  }
  if (!all_declared) cells.columns.reset();
  write(relation_use::update, std::move(cells));
}

void query_walker::write(relation_use use, named_cells cells) {
  if (mode_ == mode::run) add_use(context_.index, use, std::move(cells), context_.found);
}

}  // namespace hihooi::routing::sql
