// The SQL with which a database puts the parts of a split query together.
#include <fmt/format.h>

#include "routing/sql/split_expressions.hpp"

namespace hihooi::routing::sql {
namespace {

using fold = split_query::fold;

constexpr std::uint32_t int8_type = 20;
constexpr std::uint32_t numeric_type = 1700;

std::string folded(fold how, const std::string& name, std::uint32_t type) {
  if (how == fold::none) return name;
  const std::string_view function = how == fold::sum ? "sum" : how == fold::min ? "min" : "max";
  // A sum of bigints is a numeric.
  const std::string_view cast = how == fold::sum && type == int8_type ? "::pg_catalog.int8" : "";
  return fmt::format("pg_catalog.{0}({1}){2} AS {1}", function, name, cast);
}

}  // namespace

bool adds_exactly(std::uint32_t type) {
  return type == int8_type || type == numeric_type;
}

std::string group_by_of(std::span<const fold> columns) {
  std::string clause;
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (columns[i] != fold::none) continue;
    clause += fmt::format("{}{}", clause.empty() ? " GROUP BY " : ", ", i + 1);
  }
  return clause;
}

// The part itself, with no rows, gives the arrays' columns their names and their collations.
std::string combination(const split_query& query, std::span<const std::uint32_t> types,
                        std::size_t parameters) {
  std::vector<std::string> arrays;
  std::vector<std::string> folds;
  for (std::size_t i = 0; i < query.columns.size(); ++i) {
    arrays.push_back(fmt::format("pg_catalog.unnest(${})", parameters + i + 1));
    folds.push_back(folded(query.columns[i], part_column(i), types[i]));
  }
  std::string rows = fmt::format(
      "SELECT * FROM ({}) AS shape WHERE false UNION ALL SELECT * FROM ROWS FROM ({}) AS given",
      query.part, fmt::join(arrays, ", "));
  if (query.is_grouped) {
    rows = fmt::format("SELECT {} FROM ({}) AS unfolded{}", fmt::join(folds, ", "), rows,
                       group_by_of(query.columns));
  }
  return fmt::format("SELECT {} FROM ({}) AS {}{}", query.outputs, rows, parts_alias, query.tail);
}

// The binary form of xml has its declaration rewritten.
std::string array_types_query(std::span<const std::uint32_t> types) {
  return fmt::format(
      "SELECT oid, typarray FROM pg_catalog.pg_type "
      "WHERE oid IN ({}) AND typarray <> 0 AND typname <> 'xml'",
      fmt::join(types, ", "));
}

}  // namespace hihooi::routing::sql
