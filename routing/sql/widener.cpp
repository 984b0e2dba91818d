#include "routing/sql/widener.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "routing/sql/drawn_functions.hpp"
#include "routing/sql/query_walker.hpp"
#include "routing/sql/statement_walker.hpp"
#include "routing/sql/unseen_code.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr std::size_t max_reached_objects = 50'000;

/// Finds what one object of the catalog does by itself.
class explorer {
 public:
  explorer(const catalog_index& index, findings& found)
      : index_(index), found_(found), context_{index, index.definition_scope(), found} {}

  void operator()(const std::string* expression) const {
    walk_stored_sql(context_, "SELECT " + *expression);
  }

  void operator()(const function_info* function) const {
    run(*function);
    if (!function->defaults.empty()) found_.reaches.emplace_back(&function->defaults);
    for (const qualified_name& name : function->functions) reach_function(index_, name, found_);
    for (const qualified_name& name : function->types) reach_type(index_, name, found_);
  }

  void operator()(const type_info* type) const {
    if (type->primary_only) found_.needs_primary(fmt::format("uses the type {}", type->name));
    for (const qualified_name& name : type->parts) reach_type(index_, name, found_);
    for (const qualified_name& name : type->functions) reach_function(index_, name, found_);
    for (const std::string& check : type->checks) found_.reaches.emplace_back(&check);
  }

  void operator()(const trigger_info* trigger) const {
    found_.replay.fires_triggers = true;
    if (!trigger->function.name.empty()) reach_function(index_, trigger->function, found_);
    for (const qualified_name& table : trigger->writes) {
      for (const auto use : {relation_use::insert, relation_use::update, relation_use::erase}) {
        reach_relation(index_, table, use, found_);
      }
    }
    const auto tree = parse_definition(trigger->definition);
    if (!tree) return;
    const node statement = tree->statements().at(0)["stmt"];
    query_walker(context_).walk(statement[statement.is("RuleStmt") ? "whereClause" : "whenClause"]);
    for (const node& action : statement["actions"]) {
      statement_facts ignored;
      walk_statement(context_, action, ignored);
    }
  }

  void operator()(used_relation used) const {
    const relation_info& relation = *used.relation;
    if (used.use == relation_use::row_type) {
      row_type(relation);
    } else if (used.use == relation_use::checks) {
      found_.reach(relation, relation_use::row_type);
      for (const std::string& check : relation.checks) found_.reaches.emplace_back(&check);
      for (const qualified_name& name : relation.functions) reach_function(index_, name, found_);
    } else {
      if (used.use == relation_use::defaults) {
        for (const column_info& column : relation.columns) add_default(column, found_);
      } else {
        add_whole_use(index_, used, found_);
      }
      if (relation.kind == relation_kind::view) view(relation, used.use);
    }
  }

 private:
  void run(const function_info& function) const {
    using enum function_behavior;
    session_effects& effects = found_.effects;
    const name_scope any_schema;
    switch (function.behavior) {
      case safe: found_.replay.note_function(function, index_.content()); return;
      case reads_transaction_time: effects.reads_transaction_time = true; return;
      case sql: walk_stored_sql({index_, any_schema, found_}, function.body); return;
      case plpgsql: walk_plpgsql(index_, function.body, found_); return;
      case sets_sequence: effects.sets_sequences = true; [[fallthrough]];
      case opaque:
        add_unseen_code(fmt::format("calls the function {}, which may do anything", function.name),
                        function.body, found_);
        return;
      case primary_only: break;
      case advances_sequence: effects.advances_sequences = true; break;
      case reads_sequence_state: effects.reads_sequence_state = true; break;
      case holds_state: effects.may_hold_state = true; break;
      case holds_hidden_state: effects.holds_hidden_state = true; break;
      case uses_prepared_statements: effects.uses_prepared_statements = true; break;
      case reads_setting:
      case changes_setting: found_.uses_unnamed_setting(function.behavior); break;
    }
    found_.needs_primary(fmt::format("calls the function {}", function.name));
  }

  void row_type(const relation_info& relation) const {
    for (const column_info& column : relation.columns) reach_type(index_, column.type, found_);
    for (const type_info* type : index_.types({relation.schema, relation.name}, {})) {
      found_.reaches.emplace_back(type);
    }
  }

  /// A write to a view that selects from one relation may go on to that relation.
  void view(const relation_info& relation, relation_use use) const {
    if (use == relation_use::read && !relation.primary_only.empty()) return;
    if (relation.definition.empty()) found_.is_opaque("reaches a view that we cannot read");
    const auto tree = parse_definition(relation.definition);
    if (!tree) return;
    const node query = tree->statements().at(0)["stmt"];
    if (use == relation_use::read) {
      query_walker(context_).walk(query);
      return;
    }
    found_.reach(relation, relation_use::read);
    if (use == relation_use::insert) found_.reach(relation, relation_use::defaults);
    const node sources = query["fromClause"];
    if (sources.size() != 1 || !sources.at(0).is("RangeVar") || query["withClause"]) return;
    for (const relation_info* base : resolve_relation(context_, sources.at(0))) {
      found_.reach(*base, use);
    }
  }

  std::unique_ptr<parse_tree> parse_definition(const std::string& definition) const {
    if (definition.empty()) return nullptr;
    return parse(context_, definition, survey(definition, index_.content()));
  }

  const catalog_index& index_;
  findings& found_;
  walk_context context_;
};

bool is_routine_on_tables(const dependency& object, const findings& own) {
  const auto reaches_rows = [](const dependency& reached) {
    const auto* used = std::get_if<used_relation>(&reached);
    return used != nullptr && used->use <= relation_use::truncate;
  };
  const bool is_routine = std::holds_alternative<const function_info*>(object) ||
                          std::holds_alternative<const trigger_info*>(object);
  return is_routine &&
         (own.replay.has_query || !own.writes.fixed.empty() || !own.writes.keyed.empty() ||
          std::ranges::any_of(own.reaches, reaches_rows));
}

/// How a statement comes to an object of the catalog.
struct lead {
  const function_info* routine = nullptr;          ///< The outermost function on the way.
  const std::string* argument_defaults = nullptr;  ///< Of the innermost.
  /// Not so for a check, which decides no value, or a default that may not be used.
  bool bears_on_rows = true;

  lead through(const dependency& object) const {
    lead next = *this;
    if (const auto* function = std::get_if<const function_info*>(&object)) {
      if (routine == nullptr) next.routine = *function;
      next.argument_defaults = &(*function)->defaults;
    } else if (const auto* used = std::get_if<used_relation>(&object)) {
      next.bears_on_rows = bears_on_rows && used->use <= relation_use::truncate;
    } else if (const auto* expression = std::get_if<const std::string*>(&object)) {
      next.bears_on_rows = bears_on_rows && *expression != argument_defaults;
    } else if (std::holds_alternative<const type_info*>(object)) {
      next.bears_on_rows = false;
    }
    return next;
  }
};

/// In a client's own text, the transaction's time is no hazard: a replica is given it.
std::optional<hazard> hazard_in(const findings& own, bool is_clients) {
  if (own.replay.danger) return own.replay.danger;
  for (const dependency& reached : own.reaches) {
    const auto* held = std::get_if<const function_info*>(&reached);
    if (held == nullptr) continue;
    const function_info& function = **held;
    if (find_drawn(function) != nullptr) return {{hazard::kind::drawn_value, function.name + "()"}};
    if (function.behavior == function_behavior::reads_transaction_time &&
        !(is_clients && gives_transaction_time(function))) {
      return {{hazard::kind::transaction_time, function.name + "()"}};
    }
  }
  if (is_clients || !own.replay.has_time_keyword) return std::nullopt;
  return {{hazard::kind::transaction_time, "CURRENT_TIMESTAMP or its kin"}};
}

void add_hazard(const findings& more, const lead& way, findings& found) {
  if (found.replay.danger || !way.bears_on_rows) return;
  found.replay.danger = hazard_in(more, false);
  if (!found.replay.danger || way.routine == nullptr) return;
  found.replay.danger->routine = way.routine->schema + '.' + way.routine->name;
}

}  // namespace

void widener::widen(findings& found) {
  found.replay.danger = hazard_in(found, true);
  std::set<dependency> seen;
  std::vector<dependency> pending = std::move(found.reaches);
  found.reaches.clear();
  std::vector<lead> leads(pending.size());
  for (std::size_t next = 0; next < pending.size(); ++next) {
    if (!seen.insert(pending[next]).second) continue;
    if (seen.size() > max_reached_objects) {
      found.is_opaque("reaches too many objects to analyse");
      found.may_commit = true;
      return;
    }
    const findings& more = findings_of(pending[next]);
    found.include(more);
    if (is_routine_on_tables(pending[next], more)) ++found.replay.routines;
    const lead way = leads[next].through(pending[next]);
    add_hazard(more, way, found);
    pending.insert(pending.end(), more.reaches.begin(), more.reaches.end());
    leads.resize(pending.size(), way);
  }
}

const findings& widener::findings_of(const dependency& object) {
  if (const auto known = known_.find(object); known != known_.end()) return known->second;
  findings found;
  std::visit(explorer(index_, found), object);
  return known_.emplace(object, std::move(found)).first->second;
}

}  // namespace hihooi::routing::sql
