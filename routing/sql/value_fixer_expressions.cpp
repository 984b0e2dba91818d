// The half of value_fixer that reads expressions.
#include <fmt/format.h>

#include "routing/sql/value_fixer.hpp"
#include "routing/sql/walk_context.hpp"

namespace hihooi::routing::sql {
namespace {

constexpr std::string_view default_prefix = "SELECT ";

/// Whether each of its operands is evaluated once each time that it is.
bool evaluates_all(node item) {
  if (item.is("A_Expr")) {
    // The parser copies an operand of IN and of BETWEEN.
    const std::string_view kind = item["kind"].text();
    return kind != "AEXPR_IN" && kind.find("BETWEEN") == std::string_view::npos;
  }
  if (item.is("A_Indirection")) return !item["indirection"].last().is("A_Star");
  if (item.is("SubLink")) return item["subLinkType"].text() == "EXPR_SUBLINK";
  if (item.is("SelectStmt")) return has_only(item, "targetList");
  return is_one_of(item.type(), {"", "List", "ResTarget", "FuncCall", "TypeCast", "A_ArrayExpr",
                                 "A_Indices", "RowExpr", "NamedArgExpr", "CollateClause",
                                 "MinMaxExpr", "NullTest", "BooleanTest"});
}

/// The operand that a conditional expression evaluates whatever the others are.
node first_operand(node item) {
  if (item.is("CoalesceExpr")) return item["args"].at(0);
  return item["arg"] ? item["arg"] : item["args"].at(0)["expr"];
}

bool is_same(node left, node right) {
  return left.size() > 0 && left.begin() == right.begin();
}

/// Whether it means the same outside its statement, has no effect, and is not NULL.
bool stands_alone(node arguments) {
  return !any_node(arguments, [](node part) {
    return is_one_of(part.type(), {"ColumnRef", "ParamRef", "SubLink", "SQLValueFunction"}) ||
           part["isnull"].flag() ||
           (part.is("FuncCall") && part["funcname"].last().text() != "pg_get_serial_sequence");
  });
}

}  // namespace

value_fixer::parsed_default::parsed_default(const column_info& column, const name_scope& scope)
    : sql(std::string(default_prefix) + column.default_value),
      tree(sql),
      from{edited_text(sql), scope} {}

void value_fixer::fields(node item, times count, std::initializer_list<std::string_view> skipped) {
  for (const node& child : item) {
    if (is_one_of(child.field(), {"withClause", "returningList"})) continue;
    if (!contains(skipped, child.field())) expression(own_, child, count, item.is("SelectStmt"));
  }
}

/// With `is_named`, a call may give its name to a column of a query's result.
void value_fixer::expression(source& from, node item, times count, bool is_named) {
  if (item.is("FuncCall") && call(from, item, count, is_named)) return;
  // An alias of a function in FROM names its column too, which that of a subquery does not.
  for (const node& function : item["functions"]) {
    require(!function.at(0).is("FuncCall") || drawn_by(from, function.at(0)) == nullptr);
  }
  is_named = item.is("SelectStmt") || (is_named && !item.is("FuncCall") && !item.is("A_Expr"));
  if (count != times::once && count != times::at_most_once) {
    for (const node& child : item) expression(from, child, count, is_named);
  } else if (item.is("CaseExpr") || item.is("CoalesceExpr") || item.is("BoolExpr")) {
    const auto operand = [&](node part) {
      const bool is_first = !item.is("BoolExpr") && is_same(part, first_operand(item));
      expression(from, part, is_first ? count : times::at_most_once, is_named);
    };
    operand(item["arg"]);
    for (const node& part : item["args"]) {
      operand(part.is("CaseWhen") ? part["expr"] : part);
      operand(part["result"]);
    }
    operand(item["defresult"]);
  } else {
    const times each = evaluates_all(item) ? count : times::unknown;
    for (const node& child : item) expression(from, child, each, is_named);
  }
}

/// Null unless every function that the call may mean is a drawn one.
const drawn_function* value_fixer::drawn_by(const source& from, node item) const {
  const drawn_function* drawn = nullptr;
  for (const function_info* match : index_.functions(name_of(item["funcname"]), from.scope)) {
    drawn = find_drawn(*match);
    if (drawn == nullptr) break;
  }
  return drawn;
}

/// Returns whether it has put a hole in the call's place.
bool value_fixer::call(source& from, node item, times count, bool is_named) {
  using enum drawn_function::drawing;
  const drawn_function* drawn = drawn_by(from, item);
  if (drawn == nullptr) {
    const std::string_view name = item["funcname"].last().text();
    if (!contains(plan_.calls, name)) plan_.calls.emplace_back(name);
    return false;
  }
  if (drawn->kind != constant) {
    if (count == times::unknown) return false;
    if (count == times::at_most_once && drawn->kind == traceable) return false;
    require(count != times::returned);
  }
  // Only a sequence's functions have one type whatever their arguments.
  require(!drawn->type.empty() && stands_alone(item["args"]) &&
          (!item["args"] || drawn->type == "int8"));
  const std::size_t first = from.text.place_of(item);
  const std::size_t end = from.text.after(first + (2 * item["funcname"].size()) - 1);
  std::string value = hole({.call = std::string(from.text.slice(first, end)),
                            .type = drawn->type.empty() ? "text" : drawn->type});
  if (is_named) value = fmt::format("(SELECT {} AS {})", value, drawn->name);
  from.text.replace(first, end, std::move(value));
  return true;
}

std::string value_fixer::hole(fixing_plan::draw next) {
  plan_.draws.push_back(std::move(next));
  return '\0' + std::to_string(plan_.draws.size() - 1) + '\0';
}

value_fixer::parsed_default& value_fixer::default_of(const column_info& column) {
  std::unique_ptr<parsed_default>& parsed = defaults_[&column];
  if (!parsed) parsed = std::make_unique<parsed_default>(column, index_.definition_scope());
  return *parsed;
}

/// Whether its default itself tells the time or draws a value.
bool value_fixer::varies(const column_info& column) {
  if (column.is_identity) return true;
  if (column.default_value.empty() || !column.generated_from.empty()) return false;
  const parsed_default& parsed = default_of(column);
  const auto is_varying = [](const function_info* match) {
    return find_drawn(*match) != nullptr || gives_transaction_time(*match);
  };
  return any_node(parsed.tree.statements(), [&](node part) {
    if (part.is("SQLValueFunction")) return is_time_keyword(part["op"].text());
    return part.is("FuncCall") &&
           std::ranges::any_of(index_.functions(name_of(part["funcname"]), parsed.from.scope),
                               is_varying);
  });
}

std::string value_fixer::default_text(const column_info& column, times count) {
  if (column.is_identity) {
    if (count == times::once) return hole({.identity_column = column.name, .type = "int8"});
    require(false);
    return "pg_catalog.nextval(NULL)";
  }
  parsed_default& parsed = default_of(column);
  const node value = parsed.tree.statements().at(0)["stmt"]["targetList"].at(0)["val"];
  // A default needs no right to the schemas that it names, but a statement does. If a drawn call
  // lacks one, the drawing fails and the original runs.
  require(!any_node(value, [&](node part) {
    const bool is_name = is_one_of(part.field(), {"funcname", "names", "name", "collname"});
    return is_name && part.size() > 1 && part.at(0).text() != index_.content().system_schema &&
           !part.last().text().starts_with("uuid_generate_v");
  }));
  // A statement's names are resolved anew, and a user's overload could be the better match.
  const auto is_users = [&](const function_info* match) {
    return match->schema != index_.content().system_schema && find_drawn(*match) == nullptr;
  };
  require(!any_node(value, [&](node part) {
    if (part.is("A_Expr")) return !index_.operators(part["name"].last().text()).empty();
    return part.is("FuncCall") &&
           std::ranges::any_of(index_.functions(name_of(part["funcname"]), own_.scope), is_users);
  }));
  expression(parsed.from, value, count);
  return fmt::format("({})", parsed.from.text.take().substr(default_prefix.size()));
}

}  // namespace hihooi::routing::sql
