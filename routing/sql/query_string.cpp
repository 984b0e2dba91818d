#include "routing/sql/query_string.hpp"

#include "routing/sql/statement_walker.hpp"
#include "routing/sql/table_effects.hpp"
#include "routing/sql/unseen_code.hpp"

namespace hihooi::routing::sql {
namespace {

/// Walks each statement, and leaves in `facts` how they bear on the transaction together.
void walk_all(const walk_context& context, node statements, statement_facts& facts) {
  auto together = transaction_control::none;
  bool commits_by_itself = false;
  for (const node& statement : statements) {
    facts.control = transaction_control::none;
    facts.commits = commit_style::with_transaction;
    walk_statement(context, statement["stmt"], facts);
    if (facts.control == transaction_control::savepoint &&
        together != transaction_control::unknown) {
      together = transaction_control::savepoint;
    } else if (facts.control != transaction_control::none) {
      together = transaction_control::unknown;
    }
    commits_by_itself = commits_by_itself || ends_transaction(facts.control) ||
                        facts.commits == commit_style::by_itself;
  }
  if (statements.size() < 2) return;
  facts.control = together;
  facts.chain = false;
  // Several statements share a block, in which those that refuse one fail as they would in ours.
  facts.commits = commits_by_itself ? commit_style::by_itself : commit_style::with_transaction;
}

bool calls_procedural_code(node statements) {
  for (const node& statement : statements) {
    if (statement["stmt"].is("CallStmt") || statement["stmt"].is("DoStmt")) return true;
  }
  return false;
}

/// EXECUTE does not know its query, so PREPARE tells what a session could not look up after it.
void foretell_settings(widener& objects, findings& found) {
  for (findings& later : found.prepared) {
    objects.widen(later);
    for (const std::string& name : later.setting_names) found.names_setting(name);
    found.effects.changes_unnamed_setting |= later.effects.changes_unnamed_setting;
    found.effects.sets_sequences |= later.effects.sets_sequences;
    found.effects.holds_hidden_state |= later.effects.holds_hidden_state;
  }
}

statement_facts facts_of(const walk_context& context, widener& objects, std::string_view sql,
                         node statements) {
  findings& found = context.found;
  statement_facts facts{.is_utility = true, .statement_count = statements.size()};
  found.replay.note_client(statements);
  walk_all(context, statements, facts);
  if (statements.size() == 0) found.needs_primary("holds no statement");
  if (!facts.is_utility) {
    for (const qualified_name& function : context.index.content().implicit_functions) {
      reach_function(context.index, function, found);
    }
  }
  objects.widen(found);
  foretell_settings(objects, found);
  if (found.runs_unseen_code) {
    // The code may run its arguments.
    add_unseen_code(found.primary_reason, sql, found);
    context.client->depend_on_all();
  }
  if (found.may_commit && calls_procedural_code(statements)) {
    facts.commits = commit_style::by_itself;
  }
  conclude(std::move(found), facts);
  return facts;
}

/// Whether a statement may find other schemas on the search path than the first one did.
bool may_change_scope(const statement_facts& facts) {
  if (facts.statement_count < 2) return false;
  return facts.effects.changes_settings || facts.commits == commit_style::by_itself ||
         facts.control == transaction_control::unknown;
}

/// What an autonomous transaction writes is committed even if its caller stays open or rolls back.
std::shared_ptr<const statement_facts> with_autonomy(std::shared_ptr<const statement_facts> facts,
                                                     const catalog& schema) {
  if (!facts->may_change_schema || !schema.autonomous_transactions) return facts;
  auto committing = std::make_shared<statement_facts>(*facts);
  committing->control = transaction_control::unknown;
  committing->commits = commit_style::by_itself;
  return committing;
}

}  // namespace

query_analysis analyze_query_string(const catalog_index& index, widener& objects,
                                    std::string_view sql, const name_scope& scope) {
  const text_survey surveyed = survey(sql, index.content());
  client_text client(sql, surveyed);
  findings found;
  const auto tree = parse({index, scope, found}, sql, surveyed);
  if (!tree) {
    return {.facts = with_autonomy(unparsed_facts(std::move(found), surveyed.is_one_query),
                                   index.content()),
            .holds_for_this_text_only = true};
  }
  const auto facts_within = [&](const name_scope& names) {
    findings own = found;
    return facts_of({index, names, own, &client}, objects, sql, tree->statements());
  };
  auto facts = std::make_shared<statement_facts>(facts_within(scope));
  if (!scope.any_schema && may_change_scope(*facts)) *facts = facts_within({});
  return {with_autonomy(std::move(facts), index.content()), client.decisive_literals(),
          client.depends_on_all()};
}

std::shared_ptr<const statement_facts> unparsed_facts(findings found, bool is_one_query) {
  auto facts = std::make_shared<statement_facts>();

  if (is_one_query) {
    facts->statement_count = 1;
  } else {
    facts->control = transaction_control::unknown;
    facts->commits = commit_style::by_itself;
    found.effects.changes_settings = true;
    found.effects.uses_prepared_statements = true;
    found.effects.may_copy_in = true;
  }
  conclude(std::move(found), *facts);
  return facts;
}

}  // namespace hihooi::routing::sql
