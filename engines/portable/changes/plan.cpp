#include "engines/portable/changes/plan.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "engines/portable/default_clause.hpp"
#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::portable {
namespace {

bool has_parents_among(const table& child, const std::set<table_name>& names) {
  return std::ranges::all_of(child.foreign_keys, [&](const foreign_key& key) {
    return !key.acts() || names.contains(key.parent);
  });
}

bool has_former_key(const table_plan& plan, const table& later) {
  std::vector<std::size_t> serials;
  serials.reserve(later.key.size());
  for (const std::string& name : later.key) serials.push_back(plan.serials[place_of(later, name)]);
  return plan.former->key.empty() ? serials.empty() : serials == finding_places(*plan.former);
}

bool stays_valid(const index& made, const table_change& change) {
  return std::ranges::all_of(made.columns, [&](const std::string& name) {
    const std::size_t place = place_of(change.to, name);
    const std::size_t origin = place_of(change.from, name);
    return change.origins[place] == origin &&
           change.to.columns[place].type == change.from.columns[origin].type;
  });
}

bool has_generated_column(const table& of, const schema& in) {
  return std::ranges::any_of(of.columns, [&](const column& each) {
    return std::ranges::count(in.untranslated, generation_in_words(of, each)) > 0;
  });
}

/// Without what no store shows before a promotion.
table as_stored(table defined) {
  defined.foreign_keys.clear();
  for (column& each : defined.columns) each.constant.clear();
  return defined;
}

}  // namespace

lineage lineage_of(const holdings& held) {
  lineage tables;
  for (const table& each : held.defined.tables) {
    const bool is_in_doubt = each.obstacle == being_changed || each.obstacle == awaits_rows;
    if (!is_in_doubt && std::ranges::count(held.unfit, each.name) == 0) tables.add(each);
  }
  return tables;
}

planner::planner(const source& primary, const holdings& former)
    : primary_(primary),
      former_(former.defined),
      lineage_(lineage_of(former)),
      memo_(former.memo) {}

void planner::read(const buffer::change_list& list) {
  std::vector<bool> is_noted(list.tables.size());
  for (const buffer::change& item : list.changes) {
    if (const auto* changed = std::get_if<buffer::row_change>(&item)) {
      if (!is_noted.at(changed->table)) note_rows(list.tables[changed->table]);
      is_noted[changed->table] = true;
    } else if (const auto* definition = std::get_if<buffer::schema_change>(&item)) {
      change_reading reading = primary_.reading_of(*definition, memo_);
      for (const table_edit& edit : reading.edits) lineage_.follow(edit);
      if (reading.spoils) spoilers_.push_back(std::move(reading.spoils));
      is_noted.assign(is_noted.size(), false);
    }
  }
}

void planner::note_rows(const buffer::table_layout& layout) {
  const table_name name = primary_.name_of(layout);
  const std::optional<source::implication> implied = primary_.implied_by(layout);
  if (!implied) return lineage_.check(name, layout);
  if (implied == source::implication::new_structure) return lineage_.lose_rows(name);
  lineage_.note_cascade(name);
}

std::vector<table_plan> planner::plans_for(const schema& later) {
  std::vector<table_plan> plans;
  plans.reserve(later.tables.size());
  for (const table& each : later.tables) {
    try {
      plans.push_back(plan_for(each));
    } catch (const not_held&) {
      plans.emplace_back();
    }
  }
  fill_where_cascades_are_lost(later, plans);
  return plans;
}

table_plan planner::plan_for(const table& later) {
  const table_trace* trace = lineage_.find(later.name);
  if (trace == nullptr || !later.obstacle.empty() ||
      trace->columns.size() != later.columns.size() ||
      (trace->was_captured_by_other_key && trace->may_have_other_key) ||
      (trace->may_have_had_cascades && trace->may_have_other_foreign_keys)) {
    return {};
  }
  table_plan plan{.former = trace->former, .may_have_had_cascades = trace->may_have_had_cascades};
  if (!plan.keeps_rows()) return plan;
  // The primary computes such a column again from the new types, and logs no row.
  const auto is_retyped = [](const column_trace& each) {
    return !each.fill && !each.typings.empty();
  };
  if (std::ranges::any_of(trace->columns, is_retyped) &&
      has_generated_column(*plan.former, former_)) {
    return {};
  }
  for (const column& each : later.columns) {
    const column_trace* known = trace->find(each.name);
    if (known == nullptr || !keeps_values(*known, *plan.former, each)) return {};
    plan.serials.push_back(known->serial);
    plan.fills.push_back(known->fill ? known->fill(each) : buffer::value{});
    if (plan.fills.back().kind != buffer::value_kind::null) {
      primary_.translate(each, plan.fills.back());
    }
  }
  return has_former_key(plan, later) ? plan : table_plan{};
}

/// Of a column that has had two new types, the first is not known, and may have rounded its values.
bool planner::keeps_values(const column_trace& trace, const table& former,
                           const column& later) const {
  const auto spoils = [&](const auto& spoiler) { return spoiler(later); };
  if (trace.typings.size() > 1 || std::ranges::any_of(spoilers_, spoils)) return false;
  if (trace.fill) return true;
  const column& old = former.columns[trace.serial];
  if (old.declared == later.declared && old.type == later.type) return true;
  return !trace.typings.empty() && is_within(old.type, later.type) &&
         primary_.keeps_values(old, later);
}

void fill_where_cascades_are_lost(const schema& later, std::vector<table_plan>& plans) {
  for (bool has_lost = true; std::exchange(has_lost, false);) {
    std::set<table_name> former_names;
    std::set<table_name> later_names;
    for (std::size_t i = 0; i < plans.size(); ++i) {
      if (plans[i].former == nullptr) continue;
      former_names.insert(plans[i].former->name);
      later_names.insert(later.tables[i].name);
    }
    for (std::size_t i = 0; i < plans.size(); ++i) {
      if (!plans[i].keeps_rows() || !plans[i].may_have_had_cascades) continue;
      if (has_parents_among(*plans[i].former, former_names) &&
          has_parents_among(later.tables[i], later_names)) {
        continue;
      }
      plans[i] = {};
      has_lost = true;
    }
  }
}

std::optional<table_change> change_for(const source& primary, const table_plan& plan,
                                       const table& later) {
  table_change change{.from = *plan.former, .to = later, .fills = plan.fills};
  bool has_same_columns = true;
  for (std::size_t i = 0; i < later.columns.size(); ++i) {
    const std::size_t serial = plan.serials[i];
    const bool is_new = serial >= change.from.columns.size();
    change.origins.push_back(is_new ? std::nullopt : std::optional{serial});
    has_same_columns = has_same_columns && !is_new && serial == i;
    buffer::value& fill = change.fills[i];
    if (fill.kind == buffer::value_kind::null) continue;
    fill = {buffer::value_kind::text, primary.translate(later.columns[i], fill)};
  }
  if (has_same_columns && as_stored(change.from) == as_stored(later)) return std::nullopt;
  change.to.name = change.from.name;
  // An index's name in the store is made from its table's.
  std::erase_if(change.to.indexes, [&](const index& each) {
    return later.name != change.from.name || std::ranges::count(change.from.indexes, each) == 0 ||
           !stays_valid(each, change);
  });
  return change;
}

}  // namespace hihooi::engines::portable
