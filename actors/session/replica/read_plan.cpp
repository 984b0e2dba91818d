#include "actors/session/replica/read_plan.hpp"

#include <algorithm>

#include "actors/session/backend/oid_translation.hpp"
#include "routing/sql/row_bounds.hpp"

namespace hihooi::actors {
namespace {

/// Accepts a Query, or unnamed portals that are each bound, perhaps described, and run, and then
/// a Sync. Whatever leaves something behind for a later request belongs on the primary.
class planner {
 public:
  explicit planner(const client& reader) : client_(reader) {}

  read_plan plan(const request& next) {
    const char last = next.steps().back().message.type();
    if (last != 'S' && (last != 'Q' || next.steps().size() > 1)) refuse(route_reason::protocol);
    require(!client_.transaction.has_unfinished_portal());
    for (const request::step& step : next.steps()) {
      if (plan_.verdict != route_reason::fresh_replica) break;
      add(step);
    }
    if (plan_.statements.empty() || is_bound_ || is_parsed_) refuse(route_reason::protocol);
    return std::move(plan_);
  }

 private:
  void refuse(route_reason reason) {
    if (plan_.verdict == route_reason::fresh_replica) plan_.verdict = reason;
  }

  void require(bool condition) {
    if (!condition) refuse(route_reason::protocol);
  }

  void add(const request::step& step) {
    const std::string_view body = step.message.body();
    switch (step.message.type()) {
      case 'Q': add_statement(step.parsed, {}); break;
      case 'P':
        require(step.parsed->name.empty() && !is_parsed_);
        unnamed_ = step.parsed;
        is_parsed_ = true;
        break;
      case 'B': add_bind(wire::read_bind(body)); break;
      case 'D': {
        const wire::target_message target = wire::read_target(body);
        require(is_bound_ && !target.is_statement && target.name.empty());
        needs_description_ = false;
        break;
      }
      case 'E': {
        const wire::execute_message execute = wire::read_execute(body);
        require(is_bound_ && execute.portal.empty() && !needs_description_ &&
                (execute.max_rows == 0 || !client_.transaction.in_block()));
        is_bound_ = false;
        break;
      }
      default: require(step.message.type() == 'S' || step.message.type() == 'H');
    }
  }

  void add_bind(const wire::bind_message& bind) {
    statement_ptr prepared = bind.statement.empty() ? unnamed_ : nullptr;
    if (!prepared) {
      const auto held = client_.statements.find(std::string{bind.statement});
      if (held == client_.statements.end()) return refuse(route_reason::protocol);
      prepared = held->second;
      client_.analyse(*prepared);
      // The replica parses it now, which must come to what the primary made of it then.
      require(prepared->checked_for == client_.schema_id() &&
              prepared->parsing_id == client_.settings.parsing_id() &&
              std::ranges::none_of(prepared->analysis.literals, may_name_the_present));
    }
    require(!is_bound_ && bind.portal.empty() && (!is_parsed_ || prepared == unnamed_) &&
            std::ranges::all_of(prepared->declared_types,
                                [](std::uint32_t type) { return type < first_user_oid; }));
    is_parsed_ = false;
    is_bound_ = true;
    needs_description_ = bind.result_formats.any_binary() && !prepared->described;
    if (bind.result_formats.any_binary() && prepared->described) {
      const std::vector<std::uint32_t>& types = prepared->described->result_types;
      for (std::size_t i = 0; i < types.size(); ++i) {
        if (bind.result_formats.is_binary(i)) plan_.binary_result_types.push_back(types[i]);
      }
    }
    add_statement(prepared, client_.parameters_of(*prepared, bind));
    if (!client_.transaction.in_block()) return;
    for (const std::optional<std::string_view>& value : bind.parameters) {
      if (value && may_name_the_present(*value)) plan_.reads_transaction_time = true;
    }
  }

  void add_statement(const statement_ptr& query, std::span<const routing::parameter> parameters) {
    const routing::statement_facts& facts = query->facts();
    refuse(reason_for(facts));
    for (const std::string& name : facts.setting_names) {
      // The primary must first tell us its value.
      if (!client_.settings.names().contains(name)) refuse(route_reason::session_state);
    }
    if (plan_.verdict != route_reason::fresh_replica) return;
    routing::access_set reads = routing::read_set(query->analysis, parameters);
    if (plan_.statements.empty()) {
      plan_.reads = std::move(reads);
    } else {
      routing::add(plan_.reads, reads);
    }
    if (!client_.host.cluster.holdings().empty()) {
      if (plan_.statements.empty()) plan_.scope.everything = false;
      routing::add_reads(plan_.scope, query->analysis, parameters);
    }
    plan_.statements.push_back(query);
    if (client_.transaction.in_block() &&
        (facts.effects.reads_transaction_time ||
         std::ranges::any_of(query->analysis.literals, may_name_the_present))) {
      plan_.reads_transaction_time = true;
    }
  }

  const client& client_;
  read_plan plan_;
  statement_ptr unnamed_;
  bool is_parsed_ = false;  ///< And not yet bound.
  bool is_bound_ = false;   ///< And not yet run.
  bool needs_description_ = false;
};

route_reason transaction_obstacle(const client& reader) {
  const transaction_state& transaction = reader.transaction;
  const transaction_state::modes modes = transaction.current_modes();
  if (transaction.is_failed() || transaction.is_uncertain()) return route_reason::transaction;
  if (transaction.has_written() && !reader.host.settings.routing.reads_in_write_transactions) {
    return route_reason::transaction;
  }
  if (modes.isolation == routing::isolation::read_committed || transaction.snapshots()) {
    return route_reason::fresh_replica;
  }
  const bool may_open_snapshot = modes.isolation == routing::isolation::repeatable_read &&
                                 modes.read_only && !transaction.has_snapshot() &&
                                 reader.settings.in_doubt() == session_settings::doubt::none;
  return may_open_snapshot ? route_reason::fresh_replica : route_reason::transaction;
}

}  // namespace

route_reason client_obstacle(const client& reader) {
  const session_settings& settings = reader.settings;
  const bool in_block = reader.transaction.in_block();
  if (!reader.host.cluster.catalog_is_current()) return route_reason::catalog_outdated;
  if (reader.transaction.changed_schema()) return route_reason::transaction;
  if (settings.may_shadow_names() || settings.is_untracked() ||
      settings.has_idle_timeout(in_block)) {
    return route_reason::session_state;
  }
  const bool in_doubt = settings.in_doubt() != session_settings::doubt::none;
  if (settings.routes_to_primary() && !in_doubt) return route_reason::route_setting;
  if (in_block) return transaction_obstacle(reader);
  if (in_doubt) return route_reason::session_state;
  return settings.default_isolation() == routing::isolation::serializable
             ? route_reason::transaction
             : route_reason::fresh_replica;
}

void coarsen(routing::access_set& reads, const config::routing_settings& settings) {
  for (routing::table_access& read : reads.tables) {
    if (!settings.row_sets) read = {read.table, read.all_columns, std::move(read.columns)};
    if (!settings.column_sets) read = {read.table, true, {}, read.all_rows, std::move(read.rows)};
  }
}

read_plan plan_read(const client& reader, const request& next) {
  if (const route_reason obstacle = client_obstacle(reader);
      obstacle != route_reason::fresh_replica) {
    return {.verdict = obstacle};
  }
  read_plan plan = planner{reader}.plan(next);
  if (plan.verdict != route_reason::fresh_replica) return plan;
  coarsen(plan.reads, reader.host.settings.routing);
  const transaction_state& transaction = reader.transaction;
  if (routing::overlap(plan.reads, transaction.predicted().writes)) {
    plan.verdict = route_reason::own_writes;
  }
  // Only the primary knows when the transaction began.
  if (plan.reads_transaction_time) plan.verdict = route_reason::transaction;
  return plan;
}

}  // namespace hihooi::actors
