// The part of translator that reads expressions.
#include <fmt/format.h>

#include "engines/firebird/twin/translator.hpp"
#include "engines/portable/spelling.hpp"
#include "routing/sql/catalog_index.hpp"
#include "routing/sql/lexer.hpp"

namespace hihooi::engines::firebird {
namespace {

using portable::kind;
using routing::unchecked;
using routing::sql::is_one_of;
using routing::sql::node;

/// Firebird's parser recurses over a list.
constexpr std::size_t longest_list = 500;

term truth(std::string_view sql) {
  return computed(fmt::format("({})", sql), kind::boolean);
}

/// The parser's output lacks the digits of a negative integer.
std::string integer_at(std::string_view sql, int location) {
  routing::sql::lexer tokens{sql.substr(std::min<std::size_t>(location, sql.size()))};
  bool is_negative = false;
  routing::sql::token item = tokens.next();
  for (; item.is('-') || item.is('('); item = tokens.next()) is_negative ^= item.is('-');
  return fmt::format("{}{}", is_negative ? "-" : "", item.text);
}

}  // namespace

std::int64_t whole_number(const term& item, std::int64_t least) {
  const bool may_be = item.is_constant() && item.value && (!item.what || item.is(kind::integer));
  const auto digits = may_be ? portable::read_as(kind::integer, *item.value) : std::nullopt;
  if (!digits || std::stoll(*digits) < least) refuse_to_run("a count that is not a plain number");
  return std::stoll(*digits);
}

term translator::expression(node item, unknown_is unknown) {
  const std::string_view type = item.type();
  if (type == "A_Const") return constant(item);
  if (type == "ParamRef") return parameter(item);
  if (type == "ColumnRef") return column(item["fields"]);
  if (type == "TypeCast") return cast(item);
  if (type == "A_Expr") return operation(item);
  if (type == "BoolExpr") return logic(item, unknown);
  if (type == "CaseExpr") return choice(item);
  if (type == "SubLink") return subquery(item, unknown);
  if (type == "FuncCall") return call(item);
  if (type == "NullTest") {
    return truth(fmt::format("{} IS {}NULL", terms_.sql_of(expression(item["arg"])),
                             item["nulltesttype"].text() == "IS_NULL" ? "" : "NOT "));
  }
  if (type != "CoalesceExpr") refuse_to_run(fmt::format("an expression of the kind {}", type));
  std::vector<term> branches;
  for (const node& each : item["args"]) branches.push_back(expression(each));
  term result = merged(branches);
  std::vector<std::string> list;
  list.reserve(branches.size());
  for (const term& each : branches) list.push_back(terms_.sql_of(each));
  result.sql = fmt::format("COALESCE({}, NULL)", fmt::join(list, ", "));
  return result;
}

std::string translator::condition(node item, unknown_is unknown) {
  term model = truth("TRUE");
  term value = expression(item, unknown);
  terms_.unify(model, value);
  return terms_.sql_of(value);
}

term translator::constant(node item) const {
  if (item["isnull"].flag()) return {};
  if (item["sval"]) return {.value = std::string{item["sval"]["sval"].text()}};
  if (item["boolval"]) {
    return {.what = kind::boolean, .value = item["boolval"]["boolval"].flag() ? "t" : "f"};
  }
  if (item["fval"]) {
    const std::string digits{item["fval"]["fval"].text()};
    return {.what = portable::read_as(kind::integer, digits) ? kind::integer : kind::decimal,
            .value = digits};
  }
  if (!item["ival"]) refuse_to_run("a string of bits");
  const int number = item["ival"]["ival"].number();
  const int location = item["location"].number();
  return {
      .what = kind::integer,
      .value = number > 0 || location < 0 ? std::to_string(number) : integer_at(text_, location)};
}

term translator::parameter(node item) {
  const auto index = static_cast<std::size_t>(item["number"].number()) - 1;
  if (index >= statement_.parameters.size()) refuse_to_run("a parameter with no value");
  const twin::parameter& given = statement_.parameters[index];
  if (given.type_oid == 0) return {.value = given.value, .parameter = index + 1};
  const twin::known_type* type = find_type(given.type_oid, &twin::known_type::oid);
  if (type == nullptr) refuse_to_run("a parameter of a type that is not translated");
  return terms_.cast({.value = given.value}, *type);
}

term translator::column(node fields) const {
  const std::string_view qualifier = fields.at(fields.size() - 2).text();
  for (auto around = levels_.rbegin(); around != levels_.rend(); ++around) {
    for (const range& each : around->ranges) {
      if (fields.size() > 1 && each.name != qualifier) continue;
      const auto found = std::ranges::find(each.columns, fields.last().text(), &output::name);
      if (found == each.columns.end()) continue;
      term value = found->value;
      if (around->groups_rows && value.is(kind::text) && std::exchange(value.is_long, false)) {
        value.sql = fmt::format("CAST({} AS VARCHAR(1000) CHARACTER SET UTF8)", value.sql);
      }
      return value;
    }
  }
  refuse_to_run("an unknown column");
}

term translator::cast(node item) {
  const node name = item["typeName"];
  const twin::known_type* type = find_type(name["names"].last().text(), &twin::known_type::name);
  const bool is_builtin = name["names"].size() == 1 || name["names"].at(0).text() == "pg_catalog";
  if (type == nullptr || !is_builtin || name["typmods"] || name["arrayBounds"]) {
    refuse_to_run(fmt::format("a cast to {}", name["names"].last().text()));
  }
  return terms_.cast(expression(item["arg"]), *type);
}

term translator::operation(node item) {
  const std::string_view form = item["kind"].text();
  const std::string_view name = item["name"].last().text();
  if (form == "AEXPR_LIKE") return like(item);
  if (form == "AEXPR_OP") {
    if (!item["lexpr"] && name != "-") refuse_to_run(fmt::format("the operator {}", name));
    term left =
        item["lexpr"] ? expression(item["lexpr"]) : term{.what = kind::integer, .value = "0"};
    return binary(name, std::move(left), expression(item["rexpr"]));
  }
  const term left = expression(item["lexpr"]);
  const node list = item["rexpr"];
  if (form == "AEXPR_BETWEEN" || form == "AEXPR_NOT_BETWEEN") {
    const term low = comparison(">=", left, expression(list.at(0)));
    const term high = comparison("<=", left, expression(list.at(1)));
    return truth(
        fmt::format("{}({} AND {})", form == "AEXPR_BETWEEN" ? "" : "NOT ", low.sql, high.sql));
  }
  if (form != "AEXPR_IN" || list.size() > longest_list) {
    refuse_to_run("an operation that is not translated");
  }
  std::vector<std::string> tests;
  for (const node& each : list) tests.push_back(comparison(name, left, expression(each)).sql);
  return truth(fmt::format("{}", fmt::join(tests, name == "=" ? " OR " : " AND ")));
}

term translator::binary(std::string_view name, term left, term right) {
  if (is_one_of(name, {"=", "<>", "<", "<=", ">", ">="})) {
    return comparison(name, std::move(left), std::move(right));
  }
  if (is_one_of(name, {"+", "-", "*", "/", "%"})) {
    return arithmetic(name, std::move(left), std::move(right));
  }
  if (name != "||") refuse_to_run(fmt::format("the operator {}", name));
  left = terms_.as_text(std::move(left));
  right = terms_.as_text(std::move(right));
  term joined =
      computed(fmt::format("({} || {})", terms_.sql_of(left), terms_.sql_of(right)), kind::text);
  joined.is_long = left.is_long || right.is_long;
  return joined;
}

term translator::comparison(std::string_view name, term left, term right) {
  // With no space at its end, a constant compares alike whether it is padded or not.
  if (left.is_padded && right.is_constant() && !right.value.value_or("").ends_with(' ')) {
    right.is_padded = true;
  }
  terms_.unify(left, right);
  const std::string one = terms_.sql_of(left);
  const std::string other = terms_.sql_of(right);
  if (left.is(kind::text) && name != "=" && name != "<>") {
    refuse_to_run("an order of texts", unchecked::collation);
  }
  if (left.is(kind::real32) || left.is(kind::real64) || right.is(kind::real64)) {
    // Firebird's joins tell -0 from 0, and an addition makes them one.
    return truth(fmt::format("{} + 0E0 {} {} + 0E0", one, name, other));
  }
  if (!left.is(kind::text) || left.is_padded) {
    return truth(fmt::format("{} {} {}", one, name, other));
  }
  // Firebird ignores spaces at the end.
  return truth(fmt::format("{2}({0} = {1} AND CHAR_LENGTH({0}) = CHAR_LENGTH({1}))", one, other,
                           name == "=" ? "" : "NOT "));
}

term translator::arithmetic(std::string_view name, term left, term right) {
  terms_.unify(left, right);
  const bool is_whole = left.is(kind::integer) && right.is(kind::integer);
  const bool is_real = left.is(kind::real64) || right.is(kind::real64);
  if (!is_real && !left.is_exact_number()) refuse_to_run("arithmetic on what is not a number");
  if (!is_whole && (name == "%" || (name == "/" && !is_real))) {
    refuse_to_run("a division of decimals", unchecked::rounding);
  }
  if (is_whole) terms_.note_may_overflow();
  const std::string one = terms_.sql_of(left);
  const std::string other = terms_.sql_of(right);
  term result = computed(name == "%" ? fmt::format("MOD({}, {})", one, other)
                                     : fmt::format("({} {} {})", one, name, other),
                         is_real    ? kind::real64
                         : is_whole ? kind::integer
                                    : kind::decimal);
  result.is_verbatim = left.is_verbatim && right.is_verbatim;
  return result;
}

// Both engines match the padding too.
term translator::like(node item) {
  term text = expression(item["lexpr"]);
  if (!text.what) text = terms_.as_text(std::move(text));
  if (!text.is(kind::text) || text.is_opaque) refuse_to_run("LIKE on what is not plain text");
  const std::string subject = terms_.sql_of(text);
  return truth(fmt::format("{} {}LIKE {} ESCAPE '\\'", subject,
                           item["name"].last().text() == "~~" ? "" : "NOT ",
                           terms_.sql_of(terms_.as_text(expression(item["rexpr"])))));
}

term translator::logic(node item, unknown_is unknown) {
  const std::string_view name = item["boolop"].text();
  if (name == "NOT_EXPR") return truth("NOT " + condition(item["args"].at(0), unknown_is::kept));
  if (item["args"].size() > longest_list) refuse_to_run("a very long condition");
  std::vector<std::string> parts;
  for (const node& each : item["args"]) parts.push_back(condition(each, unknown));
  return truth(fmt::format("{}", fmt::join(parts, name == "AND_EXPR" ? " AND " : " OR ")));
}

/// Gives the branches one type, and returns a term of that type with no SQL yet.
term translator::merged(std::vector<term>& branches) {
  auto model = std::ranges::find_if_not(branches, &term::is_constant);
  if (model == branches.end()) {
    model = std::ranges::find_if(branches, [](const term& each) { return each.what.has_value(); });
  }
  term result = model == branches.end() ? terms_.as_text({}) : *model;
  result.sql = "NULL";
  for (term& each : branches) {
    if (each.is(kind::instant) && !result.is(kind::instant)) refuse_to_run("branches of two types");
    terms_.unify(result, each);
    if (each.is(kind::decimal) || each.is(kind::real64)) result.what = each.what;
    result.is_long = result.is_long || each.is_long;
  }
  // Firebird gives every branch the digits of the finest.
  result.is_verbatim = !result.is(kind::decimal);
  return result;
}

term translator::choice(node item) {
  std::vector<std::string> tests;
  std::vector<term> branches;
  const std::optional<term> subject =
      item["arg"] ? std::optional{expression(item["arg"])} : std::nullopt;
  for (const node& each : item["args"]) {
    tests.push_back(subject ? comparison("=", *subject, expression(each["expr"])).sql
                            : condition(each["expr"]));
    branches.push_back(expression(each["result"]));
  }
  branches.push_back(item["defresult"] ? expression(item["defresult"]) : term{});
  term result = merged(branches);
  result.sql = "CASE";
  for (std::size_t i = 0; i < tests.size(); ++i) {
    result.sql += fmt::format(" WHEN {} THEN {}", tests[i], terms_.sql_of(branches[i]));
  }
  result.sql += fmt::format(" ELSE {} END", terms_.sql_of(branches.back()));
  return result;
}

term translator::subquery(node item, unknown_is unknown) {
  const std::string_view form = item["subLinkType"].text();
  query inner = select(item["subselect"]);
  if (form == "EXISTS_SUBLINK") return truth(fmt::format("EXISTS ({})", inner.sql));
  term value = std::move(inner.columns.front().value);
  value.sql = '(' + inner.sql + ')';
  if (form == "EXPR_SUBLINK") return value;
  if (form != "ANY_SUBLINK" || !is_one_of(item["operName"].last().text(), {"", "="})) {
    refuse_to_run("a subquery that is not translated");
  }
  // Firebird's own IN can be false where it should be NULL.
  const std::string alias = new_alias();
  value.sql = alias + ".C0";
  const std::string any = fmt::format("EXISTS (SELECT 1 FROM ({}) {} WHERE {}", inner.sql, alias,
                                      comparison("=", expression(item["testexpr"]), value).sql);
  if (unknown == unknown_is::as_false) return truth(any + ')');
  return truth(
      fmt::format("CASE WHEN {0}) THEN TRUE WHEN {0} IS NULL) THEN NULL ELSE FALSE END", any));
}

}  // namespace hihooi::engines::firebird
