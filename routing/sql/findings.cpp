#include "routing/sql/findings.hpp"

#include <algorithm>

#include "routing/sql/catalog_index.hpp"

namespace hihooi::routing::sql {
namespace {

/// Past this many tables, naming them costs each execution more than it saves.
constexpr std::size_t max_tables = 1'000;

void include(found_set& set, const found_set& more) {
  set.everything = set.everything || more.everything;
  if (set.everything) return;
  set.fixed.insert(set.fixed.end(), more.fixed.begin(), more.fixed.end());
  set.keyed.insert(set.keyed.end(), more.keyed.begin(), more.keyed.end());
  set.scans.insert(set.scans.end(), more.scans.begin(), more.scans.end());
}

void include(session_effects& effects, const session_effects& more) {
  for (const auto effect :
       {&session_effects::changes_settings, &session_effects::changes_unnamed_setting,
        &session_effects::may_hold_state, &session_effects::holds_hidden_state,
        &session_effects::advances_sequences, &session_effects::sets_sequences,
        &session_effects::reads_sequence_state, &session_effects::uses_prepared_statements,
        &session_effects::reads_transaction_time, &session_effects::may_copy_in,
        &session_effects::writes_during_commit}) {
    effects.*effect = effects.*effect || more.*effect;
  }
}

set_template template_of(found_set set) {
  if (set.everything) return {everything()};
  set_template result{.keyed = std::move(set.keyed), .scans = std::move(set.scans)};
  std::ranges::sort(set.fixed, {}, &table_access::table);
  for (table_access& access : set.fixed) add(result.fixed, std::move(access));
  if (result.fixed.tables.size() > max_tables) return {everything()};
  return result;
}

}  // namespace

void findings::needs_primary(std::string_view reason) {
  changes_rows(reason);
  replay.is_unrepeatable = true;
}

void findings::changes_rows(std::string_view reason) {
  if (primary_reason.empty()) primary_reason = reason;
}

void findings::changes_schema(std::string_view reason) {
  if (!may_change_schema) primary_reason = reason;
  may_change_schema = true;
  reads.everything = true;
  writes.everything = true;
}

void findings::is_opaque(std::string_view reason) {
  changes_schema(reason);
  effects.may_hold_state = true;
  effects.advances_sequences = true;
}

void findings::reach(const relation_info& relation, relation_use use) {
  reaches.emplace_back(used_relation{&relation, use});
}

void findings::names_setting(std::string_view name) {
  if (!contains(setting_names, name)) setting_names.emplace_back(name);
}

void findings::changes_setting(std::string_view name) {
  needs_primary("changes a setting");
  names_setting(name);
  effects.changes_settings = true;
  if (name == "seed") effects.holds_hidden_state = true;
}

void findings::uses_unnamed_setting(function_behavior how) {
  needs_primary("uses a setting whose name is computed");
  if (how != function_behavior::changes_setting) return;
  effects.changes_settings = true;
  effects.changes_unnamed_setting = true;
}

void findings::include(const findings& other) {
  changes_rows(other.primary_reason);
  replay.include(other.replay);
  if (other.may_change_schema) changes_schema(other.primary_reason);
  may_commit = may_commit || other.may_commit;
  runs_unseen_code = runs_unseen_code || other.runs_unseen_code;
  reads_unheld = reads_unheld || other.reads_unheld;
  sql::include(effects, other.effects);
  for (const std::string& name : other.setting_names) names_setting(name);
  sql::include(reads, other.reads);
  sql::include(writes, other.writes);
}

void conclude(findings found, statement_facts& facts) {
  facts.primary_reason = std::move(found.primary_reason);
  facts.may_write =
      found.writes.everything || !found.writes.fixed.empty() || !found.writes.keyed.empty();
  facts.may_change_schema = found.may_change_schema;
  facts.effects = found.effects;
  facts.effects.writes_during_commit = found.effects.writes_during_commit && facts.may_write;
  facts.setting_names = std::move(found.setting_names);
  facts.sets = std::make_shared<set_templates>(
      set_templates{template_of(std::move(found.reads)), template_of(std::move(found.writes)),
                    found.replay, found.reads_unheld, std::move(found.settings)});
}

}  // namespace hihooi::routing::sql
