// The half of value_fixer that reads statements.
#include "routing/sql/value_fixer.hpp"

#include <fmt/format.h>

#include <numeric>

#include "routing/sql/walk_context.hpp"

namespace hihooi::routing::sql {
namespace {

std::string in_quotes(std::string_view name) {
  std::string text = "\"";
  for (const char letter : name) text.append(letter == '"' ? 2 : 1, letter);
  return text + '"';
}

/// The place after the name of a RangeVar.
std::size_t end_of_name(const edited_text& text, node range) {
  std::size_t place = text.place_of(range) + 1;
  while (text.at(place).is('.')) place += 2;
  return place;
}

/// Past the last for a name that is no column's.
std::size_t position_of(const relation_info* relation, std::string_view name) {
  if (relation == nullptr) return 0;
  return std::ranges::find(relation->columns, name, &column_info::name) - relation->columns.begin();
}

bool is_constant(node value) {
  return value.is("TypeCast") ? is_constant(value["arg"])
                              : value.is("A_Const") || value.is("ParamRef");
}

/// Whether one side of an equation has the column where the other has a constant.
bool equates(node reference, node value, std::string_view column) {
  if (reference.is("RowExpr") && value.is("RowExpr")) {
    for (std::size_t i = 0; i < reference["args"].size(); ++i) {
      if (equates(reference["args"].at(i), value["args"].at(i), column)) return true;
    }
  }
  return reference.is("ColumnRef") && reference["fields"].last().text() == column &&
         is_constant(value);
}

/// The FROM and WHERE of a query for the rows of an UpdateStmt. SET and UPDATE can be names too.
std::string row_clauses(const edited_text& text, node update) {
  const auto last_before = [&](node item, std::string_view keyword) {
    std::size_t place = text.place_of(item);
    while (place > 0) {
      if (text.at(--place).is(keyword)) break;
    }
    return place;
  };
  const std::size_t set = last_before(update["targetList"].at(0), "set");
  const std::size_t where = text.find(set, "where");
  return fmt::format("FROM {} {}", text.slice(last_before(update["relation"], "update") + 1, set),
                     text.slice(where, text.find(where, "returning")));
}

}  // namespace

bool pins(node condition, std::string_view column) {
  if (condition["boolop"].text() == "AND_EXPR") {
    return std::ranges::any_of(condition["args"], [&](node part) { return pins(part, column); });
  }
  return condition["kind"].text() == "AEXPR_OP" && condition["name"].last().text() == "=" &&
         (equates(condition["lexpr"], condition["rexpr"], column) ||
          equates(condition["rexpr"], condition["lexpr"], column));
}

bool has_only(node query, std::string_view clause) {
  return query[clause] && std::ranges::all_of(query, [&](node part) {
           return is_one_of(part.field(), {clause, "limitOption", "op"});
         });
}

fixing_plan value_fixer::plan(node statement) {
  this->statement(statement);
  require(!own_.text.has_overlong_name());
  plan_.text = own_.text.take();
  if (plan_.draws.empty()) plan_.calls.clear();
  return std::move(plan_);
}

void value_fixer::statement(node item) {
  for (const node& cte : item["withClause"]["ctes"]) {
    require(false);
    statement(cte["ctequery"]);
  }
  if (item.is("InsertStmt")) {
    insert(item);
  } else if (item.is("UpdateStmt")) {
    update(item);
  } else if (item.is("CallStmt")) {
    expression(own_, item["funccall"]["args"], times::once);
  } else if (has_only(item, "targetList")) {
    expression(own_, item["targetList"], times::once, true);
  } else {
    fields(item, times::unknown, {});
  }
  expression(own_, item["returningList"], times::returned, true);
}

/// Null unless it is a table.
const relation_info* value_fixer::target(node item, std::string_view privilege) {
  const node range = item["relation"];
  const auto matches = index_.relations(relation_name_of(range), own_.scope);
  is_sure_ = is_sure_ && matches.size() == 1;
  const auto first = std::ranges::min_element(matches, {}, [&](const relation_info* match) {
    return std::ranges::find(own_.scope.schemas, match->schema);
  });
  if (first == matches.end() || (*first)->kind != relation_kind::table) {
    require(false);
    return nullptr;
  }
  // A rule evaluates the statement's expressions again.
  for (const trigger_info& trigger : (*first)->triggers) require(!trigger.function.name.empty());
  plan_.target = own_.text.slice(own_.text.place_of(range), end_of_name(own_.text, range));
  plan_.privilege = privilege;
  plan_.columns = (*first)->columns;
  return *first;
}

void value_fixer::insert(node item) {
  static const relation_info no_table;
  const relation_info* found = target(item, "INSERT");
  const relation_info& relation = found != nullptr ? *found : no_table;
  const node query = item["selectStmt"];
  require(item["override"].text() != "OVERRIDING_USER_VALUE");

  const auto named = supplied_columns(relation, item);
  const std::vector<std::string_view> supplied = named.value_or(std::vector<std::string_view>{});
  std::vector<const column_info*> added;
  for (const column_info& column : relation.columns) {
    if (named && !contains(supplied, column.name) && varies(column)) added.push_back(&column);
  }
  std::size_t place = name_columns(item, supplied, added);

  const node rows = has_only(query, "valuesLists") ? query["valuesLists"] : node{};
  if (rows) {
    while (own_.text.at(place).is('(')) ++place;
    for (const node& row : rows) {
      // `place` is at VALUES, or at the comma between two rows.
      own_.text.insert(place + 2, values_row(relation, row, rows.size() == 1, supplied, added));
      place = own_.text.after(place + 1);
    }
  } else if (query) {
    query_rows(query, added);
  } else if (!added.empty()) {
    const std::string values = values_row(relation, {}, true, {}, added);
    own_.text.replace(place, place + 2,
                      fmt::format("VALUES ({})", values.substr(0, values.size() - 2)));
  }
  const bool is_one_row = !query || rows.size() == 1 || has_only(query, "targetList");
  const node conflict = item["onConflictClause"];
  assignments(found, conflict["targetList"], is_one_row ? times::at_most_once : times::unknown);
  expression(own_, conflict["whereClause"], times::unknown);
}

/// Puts the added columns first in an INSERT's list. Returns the place where its rows start.
std::size_t value_fixer::name_columns(node item, std::span<const std::string_view> supplied,
                                      std::span<const column_info* const> added) {
  edited_text& text = own_.text;
  std::size_t place = end_of_name(text, item["relation"]) + (item["relation"]["alias"] ? 2 : 0);
  std::vector<std::string> names;
  for (const column_info* column : added) names.push_back(in_quotes(column->name));
  if (item["cols"]) {
    if (!added.empty()) text.insert(place + 1, fmt::format("{}, ", fmt::join(names, ", ")));
    place = text.after(place);
  } else if (!added.empty()) {
    for (const std::string_view name : supplied) names.push_back(in_quotes(name));
    text.insert(place, fmt::format("({}) ", fmt::join(names, ", ")));
  }
  if (text.at(place).is("overriding")) return place + 3;
  // The original is parsed first, which refuses a value of its own for such a column.
  if (std::ranges::any_of(plan_.columns, &column_info::is_identity) &&
      (item["selectStmt"] || !added.empty())) {
    text.insert(place, " OVERRIDING SYSTEM VALUE ");
  }
  return place;
}

/// Fixes one row's values, and returns those of the added columns, each with a comma. The server
/// evaluates a single row in the order of the table's columns, and several as they are written.
std::string value_fixer::values_row(const relation_info& relation, node row, bool is_only_row,
                                    std::span<const std::string_view> supplied,
                                    std::span<const column_info* const> added) {
  const auto name_at = [&](std::size_t index) -> std::string_view {
    if (index >= row.size()) return added[index - row.size()]->name;
    return index < supplied.size() ? supplied[index] : "";
  };
  std::vector<std::size_t> order(row.size() + added.size());
  std::iota(order.begin(), order.end(), 0);
  if (is_only_row) {
    std::ranges::stable_sort(
        order, {}, [&](std::size_t index) { return position_of(&relation, name_at(index)); });
  }
  std::string values;
  for (const std::size_t index : order) {
    if (index < row.size()) {
      cell(find_column(relation, name_at(index)), row.at(index), times::once);
    } else {
      values += default_text(*added[index - row.size()], times::once) + ", ";
    }
  }
  return values;
}

/// Fixes the values of an INSERT's query, and then those of the added columns.
void value_fixer::query_rows(node query, std::span<const column_info* const> added) {
  const times count = has_only(query, "targetList") ? times::once : times::unknown;
  expression(own_, query, count, true);
  std::string values;
  for (const column_info* column : added) {
    values += default_text(*column, count) + R"( AS "hihooi:fixed", )";
  }
  if (!added.empty()) lead_rows(query, values);
}

/// Makes each row of a query start with these values.
void value_fixer::lead_rows(node query, const std::string& values) {
  for (const node& key : query["sortClause"]) require(!key["node"].is("A_Const"));
  const node first = query["targetList"].at(0);
  if (query["larg"]) {
    lead_rows(query["larg"], values);
    lead_rows(query["rarg"], values);
  } else if (first["location"].number() > 0) {
    own_.text.insert(own_.text.place_of(first), values);
  } else {
    require(false);
    is_sure_ = false;
  }
}

void value_fixer::update(node item) {
  const relation_info* relation = target(item, "UPDATE");
  const node condition = item["whereClause"];
  const bool is_by_key = relation != nullptr && !relation->key.empty() && !item["fromClause"] &&
                         std::ranges::all_of(relation->key, [&](const std::string& column) {
                           return pins(condition, column);
                         });
  assignments(relation, item["targetList"], is_by_key ? times::once : times::unknown);
  if (is_by_key && !plan_.draws.empty()) {
    // The row is locked first, and so the condition is evaluated twice.
    require(
        !any_node(condition, [](node part) { return part.is("FuncCall") || part.is("SubLink"); }));
    plan_.row = row_clauses(own_.text, item);
  }
  fields(item, times::unknown, {"targetList"});
}

/// The server evaluates them in the order of the table's columns.
void value_fixer::assignments(const relation_info* relation, node targets, times count) {
  std::vector<node> ordered(targets.begin(), targets.end());
  std::ranges::stable_sort(ordered, {},
                           [&](node each) { return position_of(relation, each["name"].text()); });
  for (const node& each : ordered) {
    const column_info* column =
        relation == nullptr ? nullptr : find_column(*relation, each["name"].text());
    node value = each["val"];
    // In SET (a, b) = …, each column has the whole right side.
    if (value.is("MultiAssignRef")) {
      const int number = value["colno"].number();
      value = value["source"];
      if (value.is("RowExpr")) {
        value = value["args"].at(number - 1);
      } else if (number > 1) {
        continue;
      }
    }
    // No UPDATE can give a value to a column that is GENERATED ALWAYS.
    if (value.is("SetToDefault") && column != nullptr) require(!column->is_identity);
    cell(column, value, count);
  }
}

void value_fixer::cell(const column_info* column, node value, times count) {
  if (!value.is("SetToDefault")) return expression(own_, value, count);
  if (column == nullptr || !varies(*column)) return;
  const std::size_t place = own_.text.place_of(value);
  own_.text.replace(place, place + 1, default_text(*column, count));
}

}  // namespace hihooi::routing::sql
