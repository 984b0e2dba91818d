#include "routing/sql/statement_walker.hpp"

#include "routing/sql/lexer.hpp"
#include "routing/sql/plpgsql.hpp"
#include "routing/sql/query_walker.hpp"
#include "routing/sql/session_statements.hpp"
#include "routing/sql/unseen_code.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr int cursor_option_hold = 0x20;

/// The last DefElem of that name.
node option_named(node options, std::string_view name) {
  node match;
  for (const node& option : options) {
    if (option["defname"].text() == name) match = option;
  }
  return match;
}

void explain(const walk_context& context, node statement, statement_facts& facts) {
  context.found.needs_primary("shows a plan");
  const node analyze = option_named(statement["options"], "analyze");
  const bool runs = analyze && !is_one_of(lower_case(analyze["arg"].text()), {"false", "off"});
  if (runs || !query_walker::is_query(statement["query"])) {
    walk_statement(context, statement["query"], facts);
  } else {
    query_walker(context, query_walker::mode::plan).walk(statement["query"]);
  }
}

void use_whole(const walk_context& context, node range, relation_use use) {
  for (const relation_info* match : resolve_relation(context, range)) {
    add_use(context.index, use, {match}, context.found);
  }
}

void copy(const walk_context& context, node statement) {
  const bool copies_in = statement["is_from"].flag();
  context.found.needs_primary("is a COPY");
  query_walker(context).walk(statement["query"]);
  query_walker(context).walk(statement["whereClause"]);
  context.found.effects.may_copy_in |= copies_in && !statement["filename"];
  if (!statement["relation"]) return;
  use_whole(context, statement["relation"], copies_in ? relation_use::insert : relation_use::read);
  if (!copies_in) return;
  for (const relation_info* match : resolve_relation(context, statement["relation"])) {
    context.found.reach(*match, relation_use::defaults);
  }
}

void declare_cursor(const walk_context& context, node statement) {
  context.found.needs_primary("declares a cursor");
  query_walker(context).walk(statement["query"]);
  if ((statement["options"].number() & cursor_option_hold) == 0) return;
  context.found.effects.may_hold_state = true;
  context.found.effects.writes_during_commit = true;
}

void do_block(const walk_context& context, node statement) {
  context.found.needs_primary("runs a DO block");
  const node language = option_named(statement["args"], "language");
  const std::string_view body = option_named(statement["args"], "as")["arg"].text();
  // Blocks within stored code could nest without end.
  if (context.client != nullptr && (!language || language["arg"].text() == "plpgsql")) {
    walk_plpgsql(context.index, body, context.found);
  } else {
    add_unseen_code("runs a block that we cannot read", body, context.found);
    context.found.may_commit = true;
  }
}

void call(const walk_context& context, node statement) {
  context.found.changes_rows("calls a procedure");
  query_walker(context).walk(statement["funccall"]);
  for (const function_info* procedure :
       context.index.functions(name_of(statement["funccall"]["funcname"]), context.scope)) {
    if (procedure->behavior == function_behavior::opaque) context.found.may_commit = true;
  }
}

void prepare(const walk_context& context, node statement) {
  context.found.needs_primary("prepares a statement");
  context.found.effects.may_hold_state = true;
  context.found.effects.uses_prepared_statements = true;
  findings later;
  const walk_context at_execution{context.index, context.scope, later};
  query_walker(at_execution).walk(statement["query"]);
  context.found.prepared.push_back(std::move(later));
}

/// Statements that run or hold queries. False for others.
bool walk_data_statement(const walk_context& context, node statement, statement_facts& facts) {
  const std::string_view type = statement.type();
  if (type == "ExplainStmt") {
    explain(context, statement, facts);
  } else if (type == "CopyStmt") {
    copy(context, statement);
  } else if (type == "TruncateStmt") {
    for (const node& range : statement["relations"]) {
      use_whole(context, range, relation_use::truncate);
    }
  } else if (type == "DeclareCursorStmt") {
    declare_cursor(context, statement);
  } else if (type == "DoStmt") {
    do_block(context, statement);
  } else if (type == "CallStmt") {
    call(context, statement);
  } else if (type == "PrepareStmt") {
    prepare(context, statement);
  } else if (type == "ExecuteStmt") {
    context.found.is_opaque("runs a statement prepared in SQL");
    query_walker(context).walk(statement["params"]);
    context.found.effects.uses_prepared_statements = true;
  } else if (type == "CreateTableAsStmt") {
    add_schema_change(context);
    walk_statement(context, statement["query"], facts);
  } else {
    return false;
  }
  return true;
}

/// Statements that change nothing that replicas hold. False for others.
bool walk_maintenance(const walk_context& context, node statement, statement_facts& facts) {
  const std::string_view type = statement.type();
  // Whether CLUSTER and REINDEX refuse a block depends on the object; none needs one.
  if (is_one_of(type, {"VacuumStmt", "ClusterStmt", "ReindexStmt", "CreatedbStmt", "DropdbStmt",
                       "CreateTableSpaceStmt", "DropTableSpaceStmt", "AlterSystemStmt"})) {
    const bool is_analyze = type == "VacuumStmt" && !statement["is_vacuumcmd"].flag();
    if (!is_analyze) facts.commits = commit_style::outside_transaction;
  } else if (type == "LoadStmt") {
    context.found.effects.holds_hidden_state = true;
  } else if (type != "CheckPointStmt" && type != "LockStmt") {
    return false;
  }
  context.found.needs_primary(type == "LockStmt" ? "locks a table" : "maintains the server");
  return true;
}

commit_style commit_style_of_ddl(node statement) {
  if (statement["concurrent"].flag()) {
    if (statement.is("IndexStmt") || statement.is("DropStmt")) {
      return commit_style::outside_transaction;
    }
  }
  if (statement.is("AlterDatabaseStmt") && option_named(statement["options"], "tablespace")) {
    return commit_style::outside_transaction;
  }
  // DETACH PARTITION CONCURRENTLY takes rows out of the parent.
  const bool detaches = statement["cmds"].at(0)["def"]["concurrent"].flag();
  return detaches || statement.type().ends_with("SubscriptionStmt")
             ? commit_style::by_itself
             : commit_style::with_transaction;
}

void walk_ddl(const walk_context& context, node statement, statement_facts& facts) {
  facts.commits = commit_style_of_ddl(statement);
  if (is_one_of(statement.type(), {"CreateRoleStmt", "AlterRoleStmt", "AlterRoleSetStmt",
                                   "DropRoleStmt", "GrantRoleStmt", "AlterDatabaseSetStmt"})) {
    context.found.changes_schema("changes roles or their settings");
    note_default_bound(context, statement, facts);
  } else {
    add_schema_change(context);
  }
}

}  // namespace

std::unique_ptr<parse_tree> parse(const walk_context& context, std::string_view sql,
                                  const text_survey& survey) {
  if (survey.refusal.empty()) {
    auto tree = std::make_unique<parse_tree>(context.index.is_approximate() ? lower_case(sql)
                                                                            : std::string(sql));
    context.found.effects.reads_transaction_time |= survey.mentions_time;
    context.found.replay.names_time |= survey.mentions_time;
    context.found.replay.note_text(tree->statements());
    if (tree->statements()) return tree;
  }
  add_unseen_code(survey.refusal.empty() ? "cannot be parsed" : survey.refusal, sql, context.found);
  context.found.may_commit |= !survey.is_one_query;
  return nullptr;
}

void walk_statement(const walk_context& context, node statement, statement_facts& facts) {
  if (query_walker::is_query(statement)) {
    facts.is_utility = false;
    query_walker(context).walk(statement);
    return;
  }
  const bool reads_options = !is_one_of(statement.type(), {"CallStmt", "DeclareCursorStmt"});
  if (context.client != nullptr && reads_options) context.client->depend_on_all();
  if (walk_session_statement(context, statement, facts)) return;
  facts.is_utility = false;
  if (context.index.content().ddl_commits) {
    context.found.is_opaque("may commit by itself");
    facts.control = transaction_control::unknown;
    facts.commits = commit_style::by_itself;
  } else if (!walk_data_statement(context, statement, facts) &&
             !walk_maintenance(context, statement, facts)) {
    walk_ddl(context, statement, facts);
  }
}

bool ends_transaction(transaction_control control) {
  return control == transaction_control::commit || control == transaction_control::rollback;
}

void walk_stored_sql(const walk_context& context, std::string_view sql) {
  const auto tree = parse(context, sql, survey(sql, context.index.content()));
  if (!tree) return;
  for (const node& statement : tree->statements()) {
    context.found.replay.note_stored(statement["stmt"]);
    statement_facts facts;
    walk_statement(context, statement["stmt"], facts);
    if (ends_transaction(facts.control)) context.found.may_commit = true;
  }
}

void walk_plpgsql(const catalog_index& index, std::string_view body, findings& found) {
  const std::optional<plpgsql_code> code = extract_sql(body);
  if (!code) {
    add_unseen_code("runs PL/pgSQL that we cannot read", body, found);
    found.may_commit = true;
    return;
  }
  if (code->runs_dynamic_sql) add_unseen_code("runs dynamic SQL", body, found);
  if (code->uses_cursors) found.needs_primary("uses a cursor");
  const name_scope any_schema;
  for (const std::string& sql : code->statements) walk_stored_sql({index, any_schema, found}, sql);
}

}  // namespace hihooi::routing::sql
