#include "engines/partial/choice.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <unordered_map>

#include "config/wording.hpp"
#include "engines/portable/outdated.hpp"

namespace hihooi::engines::partial {
namespace {

using config::row_filter;
using config::table_rule;
using routing::held_table;
using routing::holdings;

/// With neither field, no rule names the table.
struct verdict {
  std::optional<held_table> held;
  std::string obstacle;
  std::string hint;
};

const column_facts* find_column(const table_facts& table, const std::string& name) {
  const auto found = std::ranges::find(table.columns, name, &column_facts::name);
  return found == table.columns.end() ? nullptr : &*found;
}

verdict judge_filter(const table_facts& table, const row_filter& rows) {
  held_table held{id_of(table), table.name};
  if (rows.takes_all()) return {held};
  const column_facts* column = find_column(table, rows.column);
  if (column == nullptr) {
    return {
        .obstacle = fmt::format("it has no column {} that a filter can judge", rows.column),
        .hint = "Filter by a key column that is an integer, text or a uuid, and not generated."};
  }
  if (rows.what == row_filter::kind::range &&
      (column->form != routing::key_form::integer || !column->is_strict)) {
    return {.obstacle = fmt::format("a range needs integers, and {} can hold others", rows.column),
            .hint = fmt::format("Use hash({}), or another column.", rows.column)};
  }
  if (!table.stores_rows) return {held};
  if (table.has_key && !column->is_key) {
    return {.obstacle = fmt::format("{} is not in its key, so an update or a delete does not tell "
                                    "which value the row had",
                                    rows.column),
            .hint = "Filter by a column of the key, or give the table REPLICA IDENTITY FULL."};
  }
  held.rows = rows;
  held.form = column->form;
  return {held};
}

class schema_index {
 public:
  explicit schema_index(table_list tables) {
    for (const table_facts& table : tables) by_identity_[table.identity] = &table;
  }

  const table_facts* find(std::uint64_t identity) const {
    const auto found = by_identity_.find(identity);
    return found == by_identity_.end() ? nullptr : found->second;
  }

  bool matches(const table_rule& rule, const table_facts& table) const {
    if (rule.schema.matches(table.name.schema) && rule.table.matches(table.name.name)) return true;
    return std::ranges::any_of(table.parents, [&](std::uint64_t identity) {
      const table_facts* parent = find(identity);
      return parent != nullptr && matches(rule, *parent);
    });
  }

  verdict judge(rule_list rules, const table_facts& table) const {
    const table_rule* ruling = nullptr;
    for (const table_rule& rule : rules) {
      if (!matches(rule, table)) continue;
      if (ruling == nullptr || ruling->rows.takes_all()) {
        ruling = &rule;
      } else if (!rule.rows.takes_all() && rule.rows != ruling->rows) {
        return {.obstacle = fmt::format("it has two filters, {} and {}", to_string(ruling->rows),
                                        to_string(rule.rows)),
                .hint = "Give each table one."};
      }
    }
    return ruling == nullptr ? verdict{} : judge_filter(table, ruling->rows);
  }

 private:
  std::unordered_map<std::uint64_t, const table_facts*> by_identity_;
};

void add(holdings& held, const table_facts& table, verdict found) {
  if (!table.stores_rows) {
    held.tables.push_back({.id = id_of(table), .name = table.name, .stores_rows = false});
  } else if (found.held) {
    held.tables.push_back(std::move(*found.held));
  } else if (!found.obstacle.empty()) {
    held.not_held[name_of(table.name)] = std::move(found.obstacle);
  }
}

holdings sorted(holdings held) {
  std::ranges::sort(held.tables, {}, &held_table::id);
  return held;
}

/// The same rows under the names that the table and its filter's column have now.
held_table renamed(held_table held, const table_facts& was, const table_facts& now) {
  held.id = id_of(now);
  held.name = now.name;
  if (held.rows.takes_all()) return held;
  const column_facts* before = find_column(was, held.rows.column);
  const auto after =
      before == nullptr ? now.columns.end()
                        : std::ranges::find(now.columns, before->identity, &column_facts::identity);
  if (after == now.columns.end() || after->form != held.form) {
    throw portable::outdated(
        fmt::format("{} has lost the column that its filter judges", name_of(now.name)));
  }
  held.rows.column = after->name;
  return held;
}

}  // namespace

void check_rules(rule_list rules, table_list tables) {
  const schema_index schema{tables};
  for (const table_rule& rule : rules) {
    if (std::ranges::any_of(tables, [&](const auto& each) { return schema.matches(rule, each); })) {
      continue;
    }
    throw usage_failure(
        fmt::format("{} matches no table", config::quote(rule.text)),
        fmt::format("The primary has {} that replicas can hold. A view is none.", tables.size()),
        "Correct the name, or create the table first.");
  }
  for (const table_facts& table : tables) {
    const verdict found = schema.judge(rules, table);
    if (found.obstacle.empty()) continue;
    throw usage_failure(
        fmt::format("the rows of {} cannot be filtered: {}", name_of(table.name), found.obstacle),
        {}, found.hint);
  }
}

holdings choose(rule_list rules, table_list tables, const holdings& former) {
  const schema_index schema{tables};
  holdings held;
  for (const table_facts& table : tables) {
    verdict found = schema.judge(rules, table);
    const held_table* kept = former.find(id_of(table));
    if (!found.held && kept != nullptr) found = judge_filter(table, kept->rows);
    add(held, table, std::move(found));
  }
  return sorted(std::move(held));
}

holdings follow(rule_list rules, const holdings& held, table_list before, table_list after) {
  const schema_index old_schema{before};
  const schema_index schema{after};
  holdings next;
  for (const table_facts& table : after) {
    verdict found = schema.judge(rules, table);
    if (const table_facts* was = old_schema.find(table.identity);
        was != nullptr && table.stores_rows) {
      std::optional<held_table> has;
      if (const held_table* rows = held.find(id_of(*was))) has = renamed(*rows, *was, table);
      if (found.held && found.held != has) {
        throw portable::outdated(
            fmt::format("it lacks rows of {} that are chosen now", name_of(table.name)));
      }
      found.held = std::move(has);
    }
    add(next, table, std::move(found));
  }
  return sorted(std::move(next));
}

}  // namespace hihooi::engines::partial
