#include "routing/sql/session_statements.hpp"

#include "routing/sql/lexer.hpp"

namespace hihooi::routing::sql {
namespace {

isolation isolation_named(std::string_view name) {
  if (name == "read committed" || name == "read uncommitted") return isolation::read_committed;
  return name == "repeatable read" ? isolation::repeatable_read : isolation::serializable;
}

std::string text_of(const walk_context& context, node value) {
  if (value.is("TypeCast")) value = value["arg"];
  if (!value["ival"]) return std::string(value[value["sval"] ? "sval" : "fval"].at(0).text());
  if (context.client != nullptr) return context.client->integer_text(value);
  return std::to_string(value["ival"]["ival"].number());
}

void set_mode(std::string_view name, std::string_view value, statement_facts& facts) {
  if (name == "transaction_isolation") facts.isolation_level = isolation_named(value);
  if (name == "transaction_read_only") {
    facts.read_only = is_one_of(value, {"1", "on", "true", "yes", "t", "y"});
  }
}

void set_modes(const walk_context& context, node options, statement_facts& facts) {
  for (const node& option : options) {
    set_mode(option["defname"].text(), text_of(context, option["arg"]), facts);
  }
}

void transaction(const walk_context& context, node statement, statement_facts& facts) {
  const std::string_view kind = statement["kind"].text().substr(sizeof("TRANS_STMT"));
  facts.chain = statement["chain"].flag();
  if (kind == "BEGIN" || kind == "START") {
    facts.control = transaction_control::begin;
    set_modes(context, statement["options"], facts);
  } else if (kind == "COMMIT") {
    facts.control = transaction_control::commit;
  } else if (kind == "ROLLBACK" || kind == "PREPARE") {
    facts.control = transaction_control::rollback;
  } else if (kind == "SAVEPOINT" || kind == "RELEASE") {
    facts.control = transaction_control::savepoint;
  } else if (kind == "ROLLBACK_TO") {
    facts.control = transaction_control::rollback_to;
  } else if (kind == "ROLLBACK_PREPARED") {
    facts.commits = commit_style::outside_transaction;
  } else {
    context.found.changes_schema("commits a prepared transaction");
    facts.commits = commit_style::by_itself;
  }
  context.found.needs_primary("controls the transaction");
}

void set_characteristics(const walk_context& context, node statement, statement_facts& facts) {
  const std::string_view name = statement["name"].text();
  if (name == "SESSION CHARACTERISTICS") {
    for (const node& option : statement["args"]) {
      const std::string setting = "default_" + std::string(option["defname"].text());
      context.found.changes_setting(setting);
      facts.assignments.push_back({setting, text_of(context, option["arg"])});
    }
    return;
  }
  facts.control = transaction_control::set_modes;
  if (name == "TRANSACTION") {
    set_modes(context, statement["args"], facts);
  } else {
    facts.isolation_level = isolation::serializable;
  }
}

setting_assignment assignment_of(const walk_context& context, node statement) {
  setting_assignment assignment{lower_case(statement["name"].text())};
  for (const node& value : statement["args"]) {
    assignment.value = (assignment.value ? *assignment.value + ", " : "") + text_of(context, value);
  }
  return assignment;
}

void set(const walk_context& context, node statement, statement_facts& facts) {
  const std::string_view kind = statement["kind"].text();
  context.found.needs_primary("changes a setting");
  if (kind == "VAR_SET_MULTI") {
    set_characteristics(context, statement, facts);
    return;
  }
  if (kind == "VAR_RESET_ALL") {
    context.found.effects.changes_settings = true;
    return;
  }
  setting_assignment assignment = assignment_of(context, statement);
  if (is_one_of(assignment.name,
                {"transaction_isolation", "transaction_read_only", "transaction_deferrable"})) {
    facts.control = transaction_control::set_modes;
    set_mode(assignment.name, lower_case(assignment.value.value_or("")), facts);
    return;
  }
  const std::vector<std::string>& followed = context.index.content().followed_settings;
  if (!followed.empty() && assignment.name.find('.') == std::string::npos &&
      !contains(followed, assignment.name)) {
    context.found.is_opaque("changes a setting of the engine's");
    facts.is_utility = false;
    return;
  }
  context.found.changes_setting(assignment.name);
  if (kind != "VAR_SET_CURRENT") facts.assignments.push_back(std::move(assignment));
}

void discard(node statement, session_effects& effects, statement_facts& facts) {
  const std::string_view target = statement["target"].text();
  if (target == "DISCARD_ALL") {
    facts.commits = commit_style::outside_transaction;
    effects.changes_settings = true;
    effects.uses_prepared_statements = true;
  }
  if (target == "DISCARD_ALL" || target == "DISCARD_TEMP") effects.may_hold_state = true;
  if (target == "DISCARD_ALL" || target == "DISCARD_SEQUENCES") effects.advances_sequences = true;
}

}  // namespace

void note_default_bound(const walk_context& context, node statement, statement_facts& facts) {
  const node change = statement["setstmt"];
  if (!change) return;
  setting_assignment assignment = assignment_of(context, change);
  if (is_one_of(assignment.name, {"hihooi.max_staleness", "hihooi.min_tsid"})) {
    facts.assignments.push_back(std::move(assignment));
  }
}

bool walk_session_statement(const walk_context& context, node statement, statement_facts& facts) {
  findings& found = context.found;
  const std::string_view type = statement.type();
  if (type == "TransactionStmt") {
    transaction(context, statement, facts);
  } else if (type == "VariableSetStmt") {
    set(context, statement, facts);
  } else if (type == "VariableShowStmt") {
    const std::string name = lower_case(statement["name"].text());
    if (name.find('.') != std::string::npos) found.names_setting(name);
    found.needs_primary("shows a setting");
  } else if (type == "DiscardStmt") {
    discard(statement, found.effects, facts);
  } else if (type == "DeallocateStmt") {
    if (statement["name"]) facts.deallocates.emplace_back(statement["name"].text());
    found.effects.uses_prepared_statements = true;
    found.effects.may_hold_state = true;
  } else if (is_one_of(type, {"ListenStmt", "UnlistenStmt", "ClosePortalStmt"})) {
    found.effects.may_hold_state = true;
  } else if (!is_one_of(type, {"NotifyStmt", "FetchStmt", "ConstraintsSetStmt"})) {
    return false;
  }
  found.needs_primary("uses the state of its connection");
  return true;
}

}  // namespace hihooi::routing::sql
