#include "routing/diversity/comparability.hpp"

#include "routing/diversity/ordering.hpp"
#include "routing/sql/edited_text.hpp"
#include "routing/sql/set_templates.hpp"
#include "routing/sql/value_fixer.hpp"
#include "routing/sql/walk_context.hpp"

namespace hihooi::routing {
namespace {

using namespace sql;

bool is_write(node item) {
  return is_one_of(item.type(), {"InsertStmt", "UpdateStmt", "DeleteStmt"});
}

bool has_with(node item) {
  return item.field() == "withClause";
}

bool adds_up(std::string_view function) {
  return function == "sum" || function == "avg" || function.starts_with("stddev") ||
         function.starts_with("var_") || function == "variance";
}

bool adds_up_floats(std::string_view function) {
  return function == "corr" || function.starts_with("covar_") || function.starts_with("regr_");
}

std::optional<unchecked> obstacle_in(const analyzed_statement& analysis) {
  const statement_facts& facts = *analysis.facts;
  if (!facts.sets || facts.may_change_schema) return unchecked::unsupported;
  if (const std::optional<hazard>& danger = facts.sets->replay.danger) {
    if (danger->what != hazard::kind::choice_of_rows) return unchecked::varying_value;
    // It may hide another hazard. The inspector finds those of a query, and judges its choice.
    if (facts.may_write) return unchecked::choice_of_rows;
  }
  if (facts.sets->replay.names_time) return unchecked::varying_value;
  // No rollback on the twin would undo some of these.
  const session_effects& effects = facts.effects;
  if (!facts.setting_names.empty() || effects.changes_settings || effects.may_hold_state ||
      effects.holds_hidden_state || effects.sets_sequences || effects.reads_sequence_state) {
    return unchecked::session_state;
  }
  if (!facts.may_write && !facts.primary_reason.empty()) return unchecked::primary_only;
  return std::nullopt;
}

/// Looks at each node of one statement, and of the defaults that it may use.
class inspector {
 public:
  inspector(const catalog_index& index, const name_scope& scope, comparability& found)
      : index_(index), scope_(scope), found_(found) {}

  void statement(node item) {
    if (is_write(item)) {
      write(item);
    } else if (item.is("SelectStmt")) {
      found_.order = order_of(item, index_, scope_);
      query(item);
    } else {
      note(unchecked::unsupported);
    }
    for (const node& part : item) walk(part);
  }

  /// Code that runs for each row runs in the order in which the rows are found.
  bool has_ordered_rows(node item) const {
    if (item.is("InsertStmt")) return !item["selectStmt"]["fromClause"];
    return target_ != nullptr && !target_->key.empty() &&
           std::ranges::all_of(target_->key, [&](const std::string& column) {
             return pins(item["whereClause"], column);
           });
  }

  void note(unchecked obstacle) {
    if (!found_.obstacle) found_.obstacle = obstacle;
  }

 private:
  void walk(node root) {
    any_node(root, [this](node item) {
      visit(item);
      return found_.obstacle.has_value();
    });
  }

  void visit(node item) {
    if (item.is("RangeVar")) {
      table(item);
    } else if (item.is("FuncCall")) {
      call(item);
    } else if (item["limitOption"]) {
      query(item);
    } else if (is_write(item)) {
      note(unchecked::unsupported);
    } else if (is_local(item)) {
      note(unchecked::primary_only);
    } else if (item.is("RangeTableSample") || item["waitPolicy"].text() == "LockWaitSkip" ||
               item["subLinkType"].text() == "ARRAY_SUBLINK") {
      note(unchecked::choice_of_rows);
    } else if (item.is("A_Expr")) {
      for (const operator_info* own : index_.operators(item["name"].last().text())) {
        found_.reaches_code = found_.reaches_code || own->takes_builtin_type;
      }
    }
  }

  /// Whether it means something else on another server, or in another session.
  bool is_local(node item) const {
    if (item.is("SQLValueFunction")) return !is_time_keyword(item["op"].text());
    if (item.is("ColumnRef")) {
      return contains(index_.content().hidden_columns, item["fields"].last().text());
    }
    return item.is("CurrentOfExpr") || item["typeName"]["names"].last().text().starts_with("reg");
  }

  /// Null for the name of a WITH query.
  const relation_info* table(node range) {
    const name_reference name = relation_name_of(range);
    const auto matches = index_.relations(name, scope_);
    if (matches.empty()) return nullptr;
    if (matches.size() > 1) note(unchecked::session_state);
    const relation_info& relation = *matches.front();
    if (!relation.primary_only.empty() || relation.kind == relation_kind::other) {
      note(unchecked::primary_only);
    }
    found_.reaches_code =
        found_.reaches_code || relation.kind == relation_kind::view || !relation.policies.empty();
    const qualified_name whole{relation.schema, relation.name};
    if (!contains(found_.tables, whole)) found_.tables.push_back(whole);
    if (name.schema.empty()) found_.schemas[relation.name] = relation.schema;
    return &relation;
  }

  void query(node item) {
    const bool is_distinct_on = item["distinctClause"].at(0).size() > 0;
    const bool has_limit = item["limitCount"] && !item["limitCount"]["isnull"].flag();
    const bool is_cut = has_limit || item["limitOffset"];
    if (is_distinct_on || (is_cut && !order_of(item, index_, scope_).is_total)) {
      note(unchecked::choice_of_rows);
    }
  }

  void call(node item) {
    const std::string_view name = item["funcname"].last().text();
    for (const function_info* match : index_.functions(name_of(item["funcname"]), scope_)) {
      if (find_drawn(*match) != nullptr) {
        note(unchecked::varying_value);
      } else if (match->schema != index_.content().system_schema) {
        found_.reaches_code = true;
      } else if (match->behavior != function_behavior::safe && !gives_transaction_time(*match)) {
        note(unchecked::primary_only);
      }
    }
    if (item["over"] || item["agg_within_group"] || name.find("agg") != std::string_view::npos) {
      note(unchecked::choice_of_rows);
    }
    if (adds_up_floats(name)) note(unchecked::rounding);
    if (adds_up(name)) sum(item["args"]);
  }

  void sum(node terms) {
    const bool may_be_float = any_node(terms, [this](node part) {
      if (part.is("ColumnRef")) found_.summed.emplace_back(part["fields"].last().text());
      const std::string_view function = part["funcname"].last().text();
      return part.is("ParamRef") || part["names"].last().text().starts_with("float") ||
             part["name"].last().text() == "^" ||
             !is_one_of(function, {"", "abs", "length", "char_length", "count"});
    });
    if (may_be_float) note(unchecked::rounding);
  }

  void write(node item) {
    target_ = table(item["relation"]);
    const auto is_rule = [](const trigger_info& each) { return each.function.name.empty(); };
    // To ask such a table for its written rows would change what the statement does.
    if (target_ == nullptr || target_->kind != relation_kind::table || !target_->policies.empty() ||
        std::ranges::any_of(target_->triggers, is_rule)) {
      return note(unchecked::unsupported);
    }
    if (item["fromClause"] || (item["onConflictClause"] && item["selectStmt"]["fromClause"])) {
      note(unchecked::choice_of_rows);
    }
    const node alias = item["relation"]["alias"]["aliasname"];
    found_.written = {{target_->schema, target_->name},
                      alias ? std::string{alias.text()} : target_->name,
                      target_->columns.size(),
                      item["returningList"].size() > 0,
                      item.is("InsertStmt")};
    found_.may_write_further = std::ranges::any_of(target_->referrers, [&](const auto& each) {
      return each.table == found_.written->name && (each.on_delete != referential_action::none ||
                                                    each.on_update != referential_action::none);
    });
    note_defaults(item);
  }

  void note_defaults(node item) {
    const bool names_default = any_node(item, [](node part) { return part.is("SetToDefault"); });
    if (!names_default && !item.is("InsertStmt")) return;
    const auto supplied = names_default ? std::nullopt : supplied_columns(*target_, item);
    for (const column_info& column : target_->columns) {
      if (column.default_value.empty() || (supplied && contains(*supplied, column.name))) continue;
      found_.written->defaults[column.name] = column.default_value;
      // One that varies has been fixed, or else is no default that the statement uses.
      const parse_tree tree{"SELECT " + column.default_value};
      if (!any_node(tree.statements(), [this](node part) { return is_drawn(part); })) {
        walk(tree.statements());
      }
    }
  }

  bool is_drawn(node item) const {
    if (!item.is("FuncCall")) return false;
    return std::ranges::any_of(
        index_.functions(name_of(item["funcname"]), index_.definition_scope()),
        [](const function_info* match) { return find_drawn(*match) != nullptr; });
  }

  const catalog_index& index_;
  const name_scope& scope_;
  comparability& found_;
  const relation_info* target_ = nullptr;
};

}  // namespace

std::string first_word(std::string_view text) {
  lexer tokens{text};
  token first = tokens.next();
  while (first.kind == token_kind::comment || first.is('(')) first = tokens.next();
  return first.kind == token_kind::word ? lower_case(first.text) : "";
}

bool is_data_statement(std::string_view sql, const statement_facts& facts) {
  if (facts.statement_count != 1 || facts.commits != commit_style::with_transaction) return false;
  return is_one_of(first_word(sql),
                   {"select", "insert", "update", "delete", "with", "values", "table"});
}

bool is_about_data(std::string_view sql, const analyzed_statement& analysis) {
  const statement_facts& facts = *analysis.facts;
  if (facts.is_utility && !facts.may_write) return false;
  if (!facts.setting_names.empty() && !facts.may_write && is_empty(read_set(analysis, {}))) {
    return false;
  }
  if (!facts.sets || facts.statement_count == 0 || facts.effects.may_copy_in) return true;
  const std::string verb = first_word(sql);
  return facts.sets->replay.has_data_statement || is_one_of(verb, {"copy", "execute", "declare"}) ||
         (verb == "explain" && facts.may_write);
}

std::string without_row_locks(std::string_view sql) {
  edited_text text{sql};
  const std::size_t first = text.find(0, "for");
  const token& strength = text.at(first + 1);
  if (!strength.is("update") && !strength.is("share") && !strength.is("no") &&
      !strength.is("key")) {
    return std::string{sql};
  }
  const std::size_t end =
      std::min({text.find(first, "limit"), text.find(first, "offset"), text.find(first, "fetch")});
  // These stay, since they decide which rows come.
  if (text.find(first, "skip") < end) return std::string{sql};
  text.replace(first, end, " ");
  return text.take();
}

comparability judge_comparability(const std::string& sql, const analyzed_statement& analysis,
                                  const catalog_index& index, const name_scope& scope) {
  comparability found{.obstacle = obstacle_in(analysis)};
  if (found.obstacle) return found;
  const parse_tree tree{sql};
  const node statement = tree.statements().at(0)["stmt"];
  inspector nodes{index, scope, found};
  nodes.statement(statement);

  const replay_traits& traits = analysis.facts->sets->replay;
  found.fires_triggers = traits.fires_triggers;
  found.reaches_code = found.reaches_code || traits.fires_triggers;
  // A function's writes would not be among the rows that are compared.
  if (analysis.facts->may_write && !found.written) nodes.note(unchecked::unsupported);
  const bool runs_code_by_row = found.written && traits.routines > 0;
  found.may_write_further = runs_code_by_row || (found.may_write_further && traits.fires_triggers);
  found.has_conflict_clause = traits.has_conflict_clause;
  // A name in a sum may then stand for any expression.
  if (!found.summed.empty() && (traits.has_derived_table || any_node(statement, has_with))) {
    nodes.note(unchecked::rounding);
  }
  if ((found.reaches_code && traits.is_unrepeatable) ||
      (runs_code_by_row && !nodes.has_ordered_rows(statement))) {
    nodes.note(unchecked::choice_of_rows);
  }
  return found;
}

}  // namespace hihooi::routing
