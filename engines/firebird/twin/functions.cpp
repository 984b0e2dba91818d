// The part of translator that reads calls.
#include <fmt/format.h>

#include "engines/firebird/twin/translator.hpp"
#include "routing/sql/catalog_index.hpp"

namespace hihooi::engines::firebird {

using portable::kind;
using routing::unchecked;
using routing::sql::is_one_of;

term translator::call(node item) {
  const std::string_view name = item["funcname"].last().text();
  if (item["agg_filter"] || item["agg_order"] || item["over"] || item["func_variadic"].flag()) {
    refuse_to_run("a call with a clause that is not translated");
  }
  if (is_one_of(name, {"count", "sum", "min", "max"})) return aggregate(name, item);
  if (name == "avg") refuse_to_run("an average", unchecked::rounding);
  if (name == "lower" || name == "upper") refuse_to_run("a change of case", unchecked::collation);
  if (!is_one_of(name, {"abs", "substr", "substring", "rtrim", "ltrim", "btrim", "length",
                        "char_length"}) ||
      !item["args"]) {
    refuse_to_run(fmt::format("the function {}", name));
  }
  std::vector<term> arguments;
  for (const node& each : item["args"]) arguments.push_back(expression(each));
  if (name != "abs") return text_function(name, std::move(arguments));
  term value = std::move(arguments.front());
  if (!value.is_exact_number()) refuse_to_run("abs of what is not an exact number");
  if (value.is(kind::integer)) terms_.note_may_overflow();
  value.sql = fmt::format("ABS({})", terms_.sql_of(value));
  return value;
}

term translator::aggregate(std::string_view name, node item) {
  if (item["agg_star"].flag()) return computed("COUNT(*)", kind::integer);
  term value = expression(item["args"].at(0));
  std::string operand = terms_.sql_of(value);
  const bool is_distinct = item["agg_distinct"].flag();
  if (is_distinct && value.is(kind::text)) {
    // Firebird ignores spaces at the end, and tells BLOBs apart by their place.
    operand = fmt::format("CAST({} || '.' AS VARCHAR(1000) CHARACTER SET UTF8)",
                          terms_.sql_of(terms_.as_text(value)));
  } else if (value.is_opaque && (is_distinct || name != "count")) {
    refuse_to_run("a type that Firebird cannot work on");
  }
  if (name == "count") {
    value = computed({}, kind::integer);
  } else if (name == "sum") {
    if (!value.is_exact_number()) refuse_to_run("a sum that is not exact", unchecked::rounding);
    // The sum of the widest integers is a decimal, which divides otherwise.
    value.what = kind::decimal;
  } else if (!is_ordered_alike(value)) {
    refuse_to_run("an order of texts", unchecked::collation);
  }
  value.sql = fmt::format("{}({}{})", name, is_distinct ? "DISTINCT " : "", operand);
  return value;
}

term translator::text_function(std::string_view name, std::vector<term> arguments) {
  if (arguments.front().what.value_or(kind::text) != kind::text) {
    refuse_to_run(fmt::format("{} of what is not text", name));
  }
  term result = terms_.as_text(std::move(arguments.front()));
  const std::string text = terms_.sql_of(result);
  if (name.starts_with("substr")) {
    // With a text in their place, these would be a pattern and its escape.
    if (arguments.size() < 2 || (name == "substring" && !arguments[1].what)) {
      refuse_to_run("a substring by a pattern");
    }
    const auto bound = [&](std::size_t place, std::int64_t least) {
      return terms_.sql_of(
          {.what = kind::integer, .value = std::to_string(whole_number(arguments[place], least))});
    };
    const std::string start = bound(1, 1);
    result.sql = fmt::format("SUBSTRING({} FROM {}{})", text, start,
                             arguments.size() > 2 ? " FOR " + bound(2, 0) : "");
    return result;
  }
  if (arguments.size() > 1) refuse_to_run(fmt::format("{} with several arguments", name));
  if (name.ends_with("length")) {
    return computed(fmt::format("CHAR_LENGTH({})", text), kind::integer);
  }
  result.sql = fmt::format("TRIM({} FROM {})",
                           name == "rtrim"   ? "TRAILING"
                           : name == "ltrim" ? "LEADING"
                                             : "BOTH",
                           text);
  return result;
}

}  // namespace hihooi::engines::firebird
