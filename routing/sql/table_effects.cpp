#include "routing/sql/table_effects.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <unordered_set>

#include "routing/internal_relations.hpp"

namespace hihooi::routing::sql {
namespace {

/// A larger family counts as used whole, which is worked out once for all statements.
constexpr std::size_t max_detailed_family = 64;
constexpr std::size_t no_limit = std::numeric_limits<std::size_t>::max();

/// A relation and its descendants.
using family = std::vector<const relation_info*>;

/// Stops soon after `limit` members.
family family_of(const catalog_index& index, const relation_info& root, std::size_t limit,
                 findings& found) {
  family members{&root};
  std::unordered_set<const relation_info*> seen;
  for (std::size_t i = 0; i < members.size(); ++i) {
    for (const qualified_name& name : members[i]->children) {
      if (members.size() > limit) return members;
      const relation_info* child = index.relation(name);
      if (child == nullptr) {
        found.is_opaque(fmt::format("reaches the unknown relation {}", name.name));
      } else if (seen.insert(child).second) {
        members.push_back(child);
      }
    }
  }
  return members;
}

std::vector<key_form> key_forms(const relation_info& relation) {
  std::vector<key_form> forms;
  for (const std::string& name : relation.key) {
    const column_info* column = find_column(relation, name);
    forms.push_back(column == nullptr ? key_form::none : column->form);
  }
  return forms;
}

void record(const relation_info& member, const named_cells& cells, found_set& set) {
  table_access access{member.id(), !cells.columns};
  if (cells.columns) {
    for (const std::string_view name : *cells.columns) access.columns.push_back(column_id_of(name));
    std::ranges::sort(access.columns);
    const auto repeats = std::ranges::unique(access.columns);
    access.columns.erase(repeats.begin(), repeats.end());
  }
  if (cells.keys.empty() || member.key != cells.relation->key ||
      key_forms(member) != key_forms(*cells.relation)) {
    set.fixed.push_back(std::move(access));
  } else {
    set.keyed.push_back({std::move(access), key_forms(member), cells.keys});
  }
}

bool touches(const column_names& columns, const std::vector<std::string>& names) {
  return std::ranges::any_of(
      names, [&](const std::string& name) { return !columns || contains(*columns, name); });
}

void add_read(const catalog_index& index, const family& members, named_cells cells,
              findings& found) {
  const relation_info& root = *cells.relation;
  for (const std::string& policy : root.policies) found.reaches.emplace_back(&policy);
  if (!root.policies.empty()) cells.columns.reset();
  if (!cells.columns) found.reach(root, relation_use::row_type);
  for (const std::string_view name : cells.columns.value_or(std::vector<std::string_view>{})) {
    if (const column_info* column = find_column(root, name)) reach_type(index, column->type, found);
  }
  for (const relation_info* member : members) {
    if (!member->primary_only.empty()) {
      found.needs_primary(fmt::format("reads {} ({})", member->name, member->primary_only));
      found.reads_unheld = found.reads_unheld || !is_internal(*member);
      if (member->name == "pg_prepared_statements") found.effects.uses_prepared_statements = true;
    } else if (member->kind == relation_kind::table) {
      record(*member, cells, found.reads);
    } else if (member->kind == relation_kind::other) {
      found.needs_primary(fmt::format("reads {}, which is not a table", member->name));
    }
  }
}

void add_scans(const family& members, const std::shared_ptr<const row_condition>& condition,
               findings& found) {
  for (const relation_info* member : members) {
    if (member->kind != relation_kind::table || !member->primary_only.empty()) continue;
    found.reads.scans.push_back({member->id(), condition});
  }
}

bool fires(const trigger_info& trigger, relation_use use) {
  switch (use) {
    case relation_use::insert: return trigger.on_insert;
    case relation_use::update: return trigger.on_update;
    case relation_use::erase: return trigger.on_delete;
    default: return trigger.on_truncate;
  }
}

void cascade(const catalog_index& index, const referrer_info& referrer, relation_use use,
             const column_names& columns, findings& found) {
  const auto reach = [&](relation_use next) { reach_relation(index, referrer.table, next, found); };
  if (use == relation_use::truncate) reach(use);
  if (use != relation_use::update && use != relation_use::erase) return;
  if (!referrer.referenced_columns.empty() && !touches(columns, referrer.referenced_columns)) {
    return;
  }
  const referential_action action =
      use == relation_use::update ? referrer.on_update : referrer.on_delete;
  if (action == referential_action::none) return;
  found.replay.fires_triggers = true;
  reach(action == referential_action::cascade ? use : relation_use::update);
  if (action == referential_action::set_default) reach(relation_use::defaults);
}

void set_off(const catalog_index& index, const relation_info& member, relation_use use,
             const column_names& columns, findings& found) {
  if (member.writes_anything) {
    found.is_opaque(fmt::format("writes {}, which may write anything", member.name));
  }
  for (const trigger_info& trigger : member.triggers) {
    if (fires(trigger, use)) found.reaches.emplace_back(&trigger);
  }
  for (const referrer_info& referrer : member.referrers) {
    cascade(index, referrer, use, columns, found);
  }
  if (use == relation_use::insert || use == relation_use::update) {
    found.reach(member, relation_use::checks);
  }
}

/// Adds generated columns to an update, and gives up its columns and rows if a key may change.
void widen_update(const family& members, named_cells& cells) {
  for (const relation_info* member : members) {
    for (bool grew = cells.columns.has_value(); grew;) {
      grew = false;
      for (const column_info& column : member->columns) {
        if (!touches(cells.columns, column.generated_from)) continue;
        if (contains(*cells.columns, column.name)) continue;
        cells.columns->push_back(column.name);
        grew = true;
      }
    }
  }
  const auto changes_identity = [&](const relation_info* member) {
    return touches(cells.columns, member->key) || touches(cells.columns, member->partition_columns);
  };
  if (!cells.columns || std::ranges::any_of(members, changes_identity)) cells = {cells.relation};
}

void add_write(const catalog_index& index, const family& members, relation_use use,
               named_cells cells, findings& found) {
  found.changes_rows(fmt::format("writes {}", cells.relation->name));
  for (const std::string& policy : cells.relation->policies) found.reaches.emplace_back(&policy);
  for (const relation_info* member : members) {
    for (const trigger_info& trigger : member->triggers) {
      if (trigger.changes_row && fires(trigger, use)) cells = {cells.relation};
    }
  }
  if (use == relation_use::update) widen_update(members, cells);
  const bool moves_rows =
      use == relation_use::update && std::ranges::any_of(members, [&](const relation_info* member) {
        return touches(cells.columns, member->partition_columns);
      });
  for (const relation_info* member : members) {
    if (member->kind != relation_kind::view) record(*member, cells, found.writes);
    if (!member->primary_only.empty()) {
      found.replay.is_unrepeatable = true;
    } else if (member->kind == relation_kind::table) {
      found.replay.writes_replicated_table = true;
    }
    set_off(index, *member, use, cells.columns, found);
    if (!moves_rows) continue;
    set_off(index, *member, relation_use::erase, {}, found);
    set_off(index, *member, relation_use::insert, {}, found);
  }
}

void add_to_family(const catalog_index& index, const family& members, relation_use use,
                   named_cells cells, findings& found) {
  if (members.size() * cells.keys.size() > max_rows_per_table) cells.keys.clear();
  if (use == relation_use::read) {
    add_read(index, members, std::move(cells), found);
  } else {
    add_write(index, members, use, std::move(cells), found);
  }
}

}  // namespace

void add_use(const catalog_index& index, relation_use use, named_cells cells, findings& found) {
  const relation_info& root = *cells.relation;
  const family members =
      cells.with_descendants ? family_of(index, root, max_detailed_family, found) : family{&root};
  const bool is_view = root.kind == relation_kind::view;
  const bool is_read = use == relation_use::read;
  if (!is_view && members.size() <= max_detailed_family) {
    if (is_read) add_scans(members, cells.condition, found);
    add_to_family(index, members, use, std::move(cells), found);
  } else if (!is_view && is_read && cells.condition) {
    add_scans(family_of(index, root, no_limit, found), cells.condition, found);
    found.reaches.emplace_back(used_relation{&root, use, true});
  } else {
    if (!is_read) found.changes_rows(fmt::format("writes {}", root.name));
    found.reach(root, use);
  }
}

void add_whole_use(const catalog_index& index, used_relation used, findings& found) {
  const family members = family_of(index, *used.relation, no_limit, found);
  if (used.use == relation_use::read && !used.has_own_scans) add_scans(members, nullptr, found);
  add_to_family(index, members, used.use, {used.relation}, found);
}

void add_default(const column_info& column, findings& found) {
  if (column.is_identity) {
    found.effects.advances_sequences = true;
    found.replay.note_hazard({hazard::kind::drawn_value, "nextval()"});
  }
  if (!column.default_value.empty()) found.reaches.emplace_back(&column.default_value);
}

void reach_function(const catalog_index& index, const qualified_name& name, findings& found) {
  const auto functions = index.functions({name.schema, name.name}, {});
  if (functions.empty()) found.is_opaque(fmt::format("reaches the unknown function {}", name.name));
  found.reaches.insert(found.reaches.end(), functions.begin(), functions.end());
}

void reach_type(const catalog_index& index, const qualified_name& name, findings& found) {
  if (name.name.empty() || index.is_approximate()) return;
  if (!reach_types_named(index, {name.schema, name.name}, {}, found)) {
    found.is_opaque(fmt::format("reaches the unknown type {}", name.name));
  }
}

void reach_relation(const catalog_index& index, const qualified_name& name, relation_use use,
                    findings& found) {
  if (const relation_info* relation = index.relation(name)) {
    found.reach(*relation, use);
  } else {
    found.is_opaque(fmt::format("reaches the unknown relation {}", name.name));
  }
}

bool reach_types_named(const catalog_index& index, name_reference name, const name_scope& scope,
                       findings& found) {
  const auto types = index.types(name, scope);
  const auto relations = index.relations(name, scope);
  found.reaches.insert(found.reaches.end(), types.begin(), types.end());
  for (const relation_info* relation : relations) found.reach(*relation, relation_use::row_type);
  return !types.empty() || !relations.empty();
}

}  // namespace hihooi::routing::sql
