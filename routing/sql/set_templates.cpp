#include "routing/sql/set_templates.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace hihooi::routing::sql {
namespace {

std::string_view name_of(affecting_class kind) {
  if (kind == affecting_class::ras) return "RAS";
  return kind == affecting_class::cas ? "CAS" : "TAS";
}

void describe_rows(const relation_info& relation, const std::vector<std::string>& values,
                   std::vector<std::string>& rows) {
  for (auto value = values.begin(); value != values.end();) {
    std::string row;
    for (const std::string& column : relation.key) {
      row += fmt::format("{}{} = {}", row.empty() ? "" : " and ", column, *value++);
    }
    if (std::ranges::find(rows, row) == rows.end()) rows.push_back(std::move(row));
  }
}

described_access describe(const table_access& access, const relation_info& relation) {
  described_access result{relation.schema + "." + relation.name,
                          std::string(name_of(class_of(access)))};
  if (access.all_columns) result.columns = {"*"};
  if (access.all_rows) result.rows = {"*"};
  for (const column_info& column : relation.columns) {
    if (std::ranges::binary_search(access.columns, column_id_of(column.name))) {
      result.columns.push_back(column.name);
    }
  }
  return result;
}

}  // namespace

std::optional<parameter> value_at(const value_source& source, std::span<const std::string> literals,
                                  std::span<const parameter> parameters) {
  const bool is_literal = source.from == value_source::origin::literal;
  if (source.index >= (is_literal ? literals.size() : parameters.size())) return std::nullopt;
  return is_literal ? parameter{literals[source.index]} : parameters[source.index];
}

access_set fill(const set_template& set, std::span<const std::string> literals,
                std::span<const parameter> parameters) {
  access_set result = set.fixed;
  for (const keyed_access& access : set.keyed) {
    const std::vector<std::string> values = key_values(access, literals, parameters);
    const std::vector<std::string_view> views(values.begin(), values.end());
    table_access cells = access.cells;
    cells.all_rows = values.empty();
    for (std::size_t i = 0; i < views.size(); i += access.forms.size()) {
      cells.rows.push_back(row_key_of(std::span(views).subspan(i, access.forms.size())));
    }
    std::ranges::sort(cells.rows);
    cells.rows.erase(std::unique(cells.rows.begin(), cells.rows.end()), cells.rows.end());
    add(result, std::move(cells));
  }
  return result;
}

std::vector<described_access> describe(const set_template& set,
                                       std::span<const std::string> literals,
                                       const catalog& schema) {
  const access_set filled = fill(set, literals, {});
  std::vector<described_access> result;
  for (const relation_info& relation : schema.relations) {
    const table_id table = relation.id();
    const auto access = std::ranges::lower_bound(filled.tables, table, {}, &table_access::table);
    if (access == filled.tables.end() || access->table != table) continue;
    result.push_back(describe(*access, relation));
    for (const keyed_access& keyed : set.keyed) {
      if (access->all_rows || keyed.cells.table != table) continue;
      if (keyed.forms.size() != relation.key.size()) continue;
      describe_rows(relation, key_values(keyed, literals, {}), result.back().rows);
    }
  }
  std::ranges::sort(result, {}, &described_access::table);
  return result;
}

}  // namespace hihooi::routing::sql

namespace hihooi::routing {

std::vector<setting_assignment> assigned_by_calls(const analyzed_statement& statement,
                                                  std::span<const parameter> parameters) {
  std::vector<setting_assignment> assigned;
  for (const auto& [name, source] : statement.facts->sets->settings) {
    const std::optional<parameter> given = sql::value_at(source, statement.literals, parameters);
    // Only a text can be passed there, whose binary form is the same.
    if (given && given->value) assigned.push_back({name, std::string{*given->value}});
  }
  return assigned;
}

}  // namespace hihooi::routing
