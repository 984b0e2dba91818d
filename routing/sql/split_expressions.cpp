#include "routing/sql/split_expressions.hpp"

#include <fmt/format.h>

#include "routing/sql/shape.hpp"

namespace hihooi::routing::sql {
namespace {

using fold = split_query::fold;

bool is_aggregate(std::string_view name) {
  return is_one_of(name, {"avg", "count", "max", "min", "sum"});
}

/// The catalog does not tell these from aggregates, or from functions that give several rows, or
/// another value on each call.
bool is_plain_function(std::string_view name) {
  // clang-format off
  return is_one_of(name, {
      "abs", "btrim", "ceil", "ceiling", "char_length", "concat", "date", "date_part", "date_trunc",
      "div", "extract", "floor", "left", "length", "like_escape", "lower", "ltrim", "md5", "mod",
      "octet_length", "position", "power", "replace", "right", "round", "rtrim", "sign",
      "similar_to_escape", "split_part", "sqrt", "starts_with", "strpos", "substr", "substring",
      "timezone", "to_char", "trunc", "upper"});
  // clang-format on
}

/// Its value follows from those of its children. A node without a type is a list or a scalar.
bool is_plain_node(node item) {
  return is_one_of(item.type(),
                   {"", "A_ArrayExpr", "A_Expr", "BoolExpr", "BooleanTest", "CaseExpr", "CaseWhen",
                    "CoalesceExpr", "List", "MinMaxExpr", "NullTest", "String"});
}

/// Those that the node itself calls, whether it spells them or not.
std::vector<std::string_view> operators_of(node item) {
  if (item.is("CaseExpr") && item["arg"]) return {"="};
  if (!item.is("A_Expr")) return {};
  if (item["kind"].text().find("BETWEEN") != std::string_view::npos) return {"<", "<=", ">", ">="};
  return {item["name"].last().text()};
}

bool is_float(std::string_view type) {
  return type == "float4" || type == "float8";
}

/// The names that outlast a cast.
std::string strong_name(node item) {
  if (item.is("ColumnRef")) return std::string{item["fields"].last().text()};
  if (item.is("FuncCall")) return std::string{item["funcname"].last().text()};
  if (item.is("TypeCast") || item.is("CollateClause")) return strong_name(item["arg"]);
  if (item.is("CaseExpr")) return strong_name(item["defresult"]);
  if (item["subLinkType"].text() == "EXPR_SUBLINK") {
    return name_of_output(item["subselect"]["targetList"].at(0));
  }
  if (item.is("MinMaxExpr")) return item["op"].text() == "IS_LEAST" ? "least" : "greatest";
  if (item.is("CoalesceExpr")) return "coalesce";
  if (item.is("A_ArrayExpr")) return "array";
  return item.is("A_Expr") && item["kind"].text() == "AEXPR_NULLIF" ? "nullif" : "";
}

std::string name_in(const token& word) {
  return word.kind == token_kind::quoted_name ? unquoted(word.text) : lower_case(word.text);
}

std::string in_quotes(std::string_view name) {
  std::string text = "\"";
  for (const char letter : name) text.append(letter == '"' ? 2 : 1, letter);
  return text + '"';
}

/// How many tokens a name of these parts has.
std::size_t length_of(node parts) {
  return (2 * parts.size()) - 1;
}

}  // namespace

std::string part_column(std::size_t index) {
  return fmt::format("part_{}", index + 1);
}

bool has_aggregate(node item) {
  return (item.is("FuncCall") && is_aggregate(item["funcname"].last().text())) ||
         std::ranges::any_of(item, has_aggregate);
}

std::string name_of_output(node target) {
  return target["name"] ? std::string{target["name"].text()} : implied_name(target["val"]);
}

std::string implied_name(node item) {
  std::string name = strong_name(item);
  if (!name.empty()) return name;
  if (item.is("TypeCast")) return std::string{item["typeName"]["names"].last().text()};
  return item.is("CaseExpr") ? "case" : "?column?";
}

void split_expressions::refuse(std::string reason) {
  if (obstacle_.empty()) obstacle_ = std::move(reason);
}

void split_expressions::add_key(const phrase& key) {
  const column_info* column = key.item.is("ColumnRef") ? column_of(key.item) : key.column;
  if (column != nullptr) {
    keys_.emplace_back(phrase{.column = column}, ship(in_quotes(column->name), fold::none));
    return;
  }
  check(key.item);
  keys_.emplace_back(key, ship(std::string{text_.slice(key.first, key.end)}, fold::none));
}

std::string split_expressions::rewrite(const phrase& output) {
  if (output.column != nullptr) return ship(*output.column);
  for (const auto& [key, name] : keys_) {
    if (are_same(key, output)) return name;
  }
  replacements_.clear();
  visit(output.item, true);
  std::string text;
  std::size_t copied = output.first;
  for (const auto& [first, piece] : replacements_) {
    text += fmt::format("{} {} ", text_.slice(copied, first), piece.text);
    copied = piece.end;
  }
  return text.append(text_.slice(copied, output.end));
}

std::string split_expressions::shipped() {
  if (shipped_.empty() && is_grouped_) refuse("it has neither an aggregate nor GROUP BY");
  if (shipped_.empty()) ship("true", fold::none);
  std::vector<std::string> named;
  named.reserve(shipped_.size());
  for (const std::string& expression : shipped_) {
    named.push_back(fmt::format("{} AS {}", expression, part_column(named.size())));
  }
  return fmt::format("{}", fmt::join(named, ", "));
}

void split_expressions::visit(node item, bool rewrites) {
  if (item.is("A_Const") || item.is("ParamRef")) return;
  if (item.is("TypeCast")) return visit(item["arg"], rewrites);
  if (item.is("FuncCall")) return visit_call(item, rewrites);
  if (item.is("ColumnRef")) {
    const column_info* column = column_of(item);
    if (column == nullptr || !rewrites) return;
    const std::size_t first = text_.place_of(item);
    replacements_[first] = {first + length_of(item["fields"]), ship(*column)};
  } else if (is_plain_node(item)) {
    if (rewrites) check_operators(item);
    for (const node& child : item) visit(child, rewrites);
  } else if (item.is("SubLink")) {
    refuse("it has a subquery");
  } else {
    refuse(item.is("CollateClause") ? "it has COLLATE"
                                    : "it has an expression that is not known to split");
  }
}

// The parts' values lose their domains, so the combination might choose another operator.
void split_expressions::check_operators(node item) {
  for (const std::string_view name : operators_of(item)) {
    if (index_.operators(name).empty()) continue;
    refuse(fmt::format("a user has defined the operator {}", name));
  }
}

void split_expressions::visit_call(node call, bool rewrites) {
  const node names = call["funcname"];
  const name_reference name{names.size() > 1 ? names.at(names.size() - 2).text() : "",
                            names.last().text()};
  const auto is_builtin = [&](const function_info* function) {
    return function->schema == index_.content().system_schema;
  };
  if (call["over"]) return refuse("it has a window function");
  if (call["agg_distinct"].flag()) return refuse("it has a DISTINCT aggregate");
  if (call["agg_order"]) return refuse("it has an ordered aggregate");
  if (!std::ranges::all_of(index_.functions(name, scope_), is_builtin)) {
    return refuse(fmt::format("a user has defined the function {}", name.name));
  }
  if (is_aggregate(name.name) && rewrites) return rewrite_aggregate(call, name.name);
  if (!is_plain_function(name.name)) return refuse(fmt::format("it calls {}", name.name));
  visit(call["args"], rewrites);
}

void split_expressions::rewrite_aggregate(node call, std::string_view name) {
  check(call["args"]);
  check(call["agg_filter"]);
  if ((name == "sum" || name == "avg") && may_be_float(call["args"])) {
    return refuse("a floating-point sum depends on the order of its terms");
  }
  const std::size_t first = text_.place_of(call);
  const std::size_t arguments = first + length_of(call["funcname"]);
  if (!text_.at(arguments).is('(')) return refuse("it has a name with escapes");
  std::size_t end = text_.after(arguments);
  if (call["agg_filter"]) end = text_.after(end + 1);

  const auto folded = [&](std::string_view function, fold how) {
    return ship(fmt::format("pg_catalog.{}{}", function, text_.slice(arguments, end)), how);
  };
  std::string text;
  if (name == "avg") {
    // PostgreSQL's own avg of integers and numerics ends with this very division.
    const std::string sum = folded("sum", fold::sum);
    text = fmt::format("({}::pg_catalog.numeric OPERATOR(pg_catalog./) {}::pg_catalog.numeric)",
                       sum, folded("count", fold::sum));
  } else {
    text = folded(name, name == "min" ? fold::min : name == "max" ? fold::max : fold::sum);
  }
  replacements_[first] = {end, std::move(text)};
}

// Anything else is a whole row, or a function in a column's clothes, as `orders.count` is.
const column_info* split_expressions::column_of(node reference) {
  const node fields = reference["fields"];
  const column_info* column = find_column(table_, fields.last().text());
  const token& last = text_.at(text_.place_of(reference) + length_of(fields) - 1);
  if (column != nullptr && name_in(last) == column->name) return column;
  refuse(fmt::format("it names something else than a column of {}", table_.name));
  return nullptr;
}

bool split_expressions::may_be_float(node item) {
  if (item.is("TypeCast")) return is_float(item["typeName"]["names"].last().text());
  if (item.is("CaseWhen")) return may_be_float(item["result"]);
  if (item.is("ColumnRef")) {
    const column_info* column = column_of(item);
    return column != nullptr && is_float(column->type.name);
  }
  return std::ranges::any_of(item, [this](node child) { return may_be_float(child); });
}

bool split_expressions::are_same(const phrase& one, const phrase& other) const {
  if (one.end - one.first != other.end - other.first) return false;
  for (std::size_t i = 0; i < one.end - one.first; ++i) {
    const token& left = text_.at(one.first + i);
    const token& right = text_.at(other.first + i);
    const bool is_same =
        left.kind == token_kind::word ? right.is(lower_case(left.text)) : left.text == right.text;
    if (!is_same) return false;
  }
  return true;
}

/// Gives its name in the combination.
std::string split_expressions::ship(std::string expression, fold how) {
  const auto index =
      static_cast<std::size_t>(std::ranges::find(shipped_, expression) - shipped_.begin());
  if (index == shipped_.size()) {
    shipped_.push_back(std::move(expression));
    folds_.push_back(how);
  }
  return fmt::format("{}.{}", parts_alias, part_column(index));
}

std::string split_expressions::ship(const column_info& column) {
  if (!is_grouped_) return ship(in_quotes(column.name), fold::none);
  for (const auto& [key, name] : keys_) {
    if (key.column == &column) return name;
  }
  refuse(fmt::format("it uses {} outside its aggregates and its GROUP BY", column.name));
  return {};
}

}  // namespace hihooi::routing::sql
