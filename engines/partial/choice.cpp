#include "engines/partial/choice.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <unordered_map>
#include <utility>

#include "config/moment.hpp"
#include "config/wording.hpp"
#include "engines/portable/outdated.hpp"

namespace hihooi::engines::partial {
namespace {

using config::row_filter;
using config::table_rule;
using routing::held_table;
using routing::holdings;
using routing::time_type;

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

/// With no obstacle if the filter is of the kind that the column's type needs.
verdict judge_type(const column_facts& column, const row_filter& rows) {
  using kind = row_filter::kind;
  const std::string& name = column.name;
  if (column.time == time_type::timestamptz && rows.what != kind::zoned_period) {
    return {.obstacle = fmt::format("{} needs a range of times with a zone", name),
            .hint = fmt::format("Write as in: {} >= '2024-01-01 00:00+00'.", name)};
  }
  if (column.time != time_type::none) {
    if (column.time == time_type::timestamptz || rows.what == kind::local_period) return {};
    return {.obstacle = fmt::format("{} needs a range of times without a zone", name),
            .hint = fmt::format("Write as in: {} >= '2024-01-01'.", name)};
  }
  const bool has_integers = column.form == routing::key_form::integer && column.is_strict;
  if (rows.what == kind::hash || (rows.what == kind::range && has_integers)) return {};
  return {.obstacle = fmt::format("this range needs {}, and {} can hold others",
                                  rows.is_period() ? "times" : "integers", name),
          .hint = fmt::format("Use hash({}), or another column.", name)};
}

/// The same dates, with ends that meet those of the next range.
row_filter in_whole_days(row_filter rows) {
  if (rows.low != row_filter::lowest) rows.low = config::midnight_from(rows.low);
  if (rows.high != row_filter::highest) rows.high = config::midnight_from(rows.high + 1) - 1;
  return rows;
}

verdict judge_filter(const table_facts& table, const row_filter& rows) {
  held_table held{id_of(table), table.name};
  if (rows.takes_all()) return {held};
  const column_facts* column = find_column(table, rows.column);
  if (column == nullptr) {
    return {.obstacle = fmt::format("it has no column {} that a filter can judge", rows.column),
            .hint =
                "Filter by a key column that is not generated, and has a type that "
                "docs/partial.md names for its engine."};
  }
  if (verdict misfit = judge_type(*column, rows); !misfit.obstacle.empty()) return misfit;
  if (!table.stores_rows) return {held};
  if (table.has_key && !column->is_key) {
    return {.obstacle = fmt::format("{} is not in its key, so an update or a delete does not tell "
                                    "which value the row had",
                                    rows.column),
            .hint = "Filter by a column of the key, or give the table REPLICA IDENTITY FULL."};
  }
  held.rows = column->time == time_type::date ? in_whole_days(rows) : rows;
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

/// By the tables' identities.
using verdicts = std::unordered_map<std::uint64_t, verdict>;

/// With no obstacle if a replica that holds this can repeat the cascade.
verdict judge_cascade(const held_table& child, const cascade_facts& cascade,
                      const table_facts& parent, const std::optional<held_table>& of_parent) {
  const std::string name = name_of(parent.name);
  if (!of_parent || !of_parent->rows.takes_all()) {
    return {.obstacle = fmt::format("a foreign key's action changes it, and the log has only the "
                                    "rows of {} that set that off",
                                    name),
            .hint = fmt::format("Hold all of {} too.", name)};
  }
  if (std::ranges::count(cascade.changed_columns, child.rows.column) == 0) return {};
  return {.obstacle = fmt::format("a foreign key to {} can change its {}, which the log omits",
                                  name, child.rows.column),
          .hint = "Filter by another column."};
}

/// Gives up each table whose cascades a replica could not repeat, and then those that it feeds.
void mind_cascades(const schema_index& schema, table_list tables, verdicts& found) {
  for (bool has_changed = true; std::exchange(has_changed, false);) {
    for (const table_facts& table : tables) {
      verdict& own = found.at(table.identity);
      for (const cascade_facts& cascade : table.cascades) {
        const table_facts* parent = schema.find(cascade.parent);
        if (!own.held || parent == nullptr) continue;
        verdict misfit = judge_cascade(*own.held, cascade, *parent, found.at(cascade.parent).held);
        if (misfit.obstacle.empty()) continue;
        own = std::move(misfit);
        has_changed = true;
      }
    }
  }
}

/// Holding what the code reads would not do, since a seeding loads one table after another.
verdict with_reading_code(const table_facts& table) {
  return {.obstacle =
              fmt::format("storing a row runs {}, which could read a table", table.reading_code),
          .hint = "Leave it out of the choice, or let this replica hold all tables."};
}

/// `otherwise` may amend the verdict on a table that the rules do not give the replica.
template <class Fallback>
verdicts judge_all(rule_list rules, table_list tables, Fallback otherwise) {
  const schema_index schema{tables};
  verdicts found;
  for (const table_facts& table : tables) {
    verdict& own = found[table.identity] = schema.judge(rules, table);
    if (!own.held) otherwise(table, own);
    if (own.held && !table.reading_code.empty()) own = with_reading_code(table);
  }
  mind_cascades(schema, tables, found);
  return found;
}

void add(holdings& held, const table_facts& table, verdict found) {
  if (!table.stores_rows) {
    held.tables.push_back({.id = id_of(table), .name = table.name, .stores_rows = false});
  } else if (found.held) {
    held.tables.push_back(std::move(*found.held));
  } else if (!found.obstacle.empty()) {
    held.not_held[name_of(table.name)] = std::move(found.obstacle);
  }
}

holdings holdings_from(table_list tables, const verdicts& found) {
  holdings held;
  for (const table_facts& table : tables) add(held, table, found.at(table.identity));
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
  if (after == now.columns.end() || after->form != held.form || after->time != before->time) {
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
  const verdicts all = judge_all(rules, tables, [](const table_facts&, verdict&) {});
  for (const table_facts& table : tables) {
    const verdict& found = all.at(table.identity);
    if (found.obstacle.empty()) continue;
    throw usage_failure(
        fmt::format("{} cannot be held as chosen: {}", name_of(table.name), found.obstacle), {},
        found.hint);
  }
}

holdings choose(rule_list rules, table_list tables, const holdings& former) {
  const auto as_formerly = [&](const table_facts& table, verdict& found) {
    if (const held_table* kept = former.find(id_of(table))) found = judge_filter(table, kept->rows);
  };
  return holdings_from(tables, judge_all(rules, tables, as_formerly));
}

holdings follow(rule_list rules, const holdings& held, table_list before, table_list after) {
  const schema_index old_schema{before};
  std::unordered_map<std::uint64_t, std::optional<held_table>> present;  // Of all but new tables.
  for (const table_facts& table : after) {
    const table_facts* was = old_schema.find(table.identity);
    if (was == nullptr || !table.stores_rows) continue;
    std::optional<held_table>& has = present[table.identity];
    if (const held_table* rows = held.find(id_of(*was))) has = renamed(*rows, *was, table);
  }
  const verdicts all = judge_all(rules, after, [&](const table_facts& table, verdict& found) {
    if (const auto has = present.find(table.identity); has != present.end())
      found.held = has->second;
  });
  for (const table_facts& table : after) {
    const verdict& found = all.at(table.identity);
    const auto has = present.find(table.identity);
    if (has == present.end() || found.held == has->second) continue;
    const std::string name = name_of(table.name);
    throw portable::outdated(
        found.held ? fmt::format("it lacks rows of {} that are chosen now", name)
                   : fmt::format("it can no longer hold {}: {}", name, found.obstacle));
  }
  return holdings_from(after, all);
}

}  // namespace hihooi::engines::partial
