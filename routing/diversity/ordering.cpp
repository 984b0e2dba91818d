#include "routing/diversity/ordering.hpp"

#include "routing/sql/repeatability.hpp"
#include "routing/sql/split_expressions.hpp"
#include "routing/sql/value_fixer.hpp"
#include "routing/sql/walk_context.hpp"

namespace hihooi::routing::sql {
namespace {

/// Empty unless it is a plain reference to one column.
std::string_view column_in(node value) {
  return value.is("ColumnRef") ? value["fields"].last().text() : std::string_view{};
}

bool is_same_column(node one, node other) {
  return !column_in(one).empty() &&
         std::ranges::equal(one["fields"], other["fields"], {}, &node::text, &node::text);
}

bool is_star(node target) {
  return target["val"]["fields"].last().is("A_Star") ||
         target["val"]["indirection"].last().is("A_Star");
}

class sort_clause {
 public:
  explicit sort_clause(node query)
      : query_(query), targets_(query["targetList"]), has_star_(any_of_targets(is_star)) {}

  /// The expression of the output that a key names, or else the key itself.
  node meaning_of(node key) const {
    const std::optional<std::size_t> place = place_of(key);
    return place && !has_star_ ? targets_.at(*place)["val"] : key;
  }

  std::optional<std::variant<std::size_t, std::string>> output_of(node key) const {
    const std::optional<std::size_t> place = place_of(key);
    if (place && (!has_star_ || key.is("A_Const"))) return *place;
    if (!has_star_ || column_in(key).empty() || !has_one_table() || is_alias(key)) {
      return std::nullopt;
    }
    return std::string{column_in(key)};
  }

  bool has_one_table() const {
    return query_["fromClause"].size() == 1 && query_["fromClause"].at(0).is("RangeVar");
  }

  /// Whether rows that tie have one value in this column of the only table.
  bool fixes(std::string_view column) const {
    return pins(query_["whereClause"], column) || any_key([&](node key) {
             return !(has_star_ && is_alias(key)) && column_in(meaning_of(key)) == column;
           });
  }

  bool fixes_group(node group) const {
    const node grouped = group.is("A_Const") ? meaning_of(group) : group;
    return any_key([&](node key) {
      return meaning_of(key).begin() == grouped.begin() || is_same_column(meaning_of(key), grouped);
    });
  }

  bool has_every_output() const {
    for (std::size_t i = 0; i < targets_.size(); ++i) {
      if (!any_key([&](node key) { return place_of(key) == i; })) return false;
    }
    return targets_ && !has_star_;
  }

 private:
  template <class Test>
  bool any_of_targets(Test test) const {
    return std::ranges::any_of(targets_, test);
  }

  template <class Test>
  bool any_key(Test test) const {
    return std::ranges::any_of(query_["sortClause"], [&](node each) { return test(each["node"]); });
  }

  bool is_alias(node key) const {
    return any_of_targets([&](node each) {
      return name_of_output(each) == column_in(key) && column_in(each["val"]) != column_in(key);
    });
  }

  /// A bare name means an output before it means a column.
  std::optional<std::size_t> place_of(node key) const {
    if (const int ordinal = key["ival"]["ival"].number(); ordinal > 0) return ordinal - 1;
    const bool is_bare = key["fields"].size() == 1;
    for (std::size_t i = 0; is_bare && i < targets_.size(); ++i) {
      if (name_of_output(targets_.at(i)) == column_in(key)) return i;
    }
    for (std::size_t i = 0; i < targets_.size(); ++i) {
      if (is_same_column(key, targets_.at(i)["val"])) return i;
    }
    return std::nullopt;
  }

  node query_;
  node targets_;
  bool has_star_;
};

/// A column of a query around it may have the name of one of its own table's.
bool names_outer_table(node query) {
  const node table = query["fromClause"].at(0);
  const std::string_view own =
      (table["alias"] ? table["alias"]["aliasname"] : table["relname"]).text();
  const auto is_foreign = [own](node part) {
    const node fields = part["fields"];
    return fields.size() > 1 && fields.at(fields.size() - 2).text() != own;
  };
  return any_node(query["whereClause"], is_foreign) || any_node(query["sortClause"], is_foreign) ||
         any_node(query["targetList"], is_foreign);
}

bool is_total(node query, const sort_clause& keys, const catalog_index& index,
              const name_scope& scope) {
  if (keys.has_every_output()) return true;
  if (query["larg"] || query["valuesLists"]) return false;
  if (!query["fromClause"]) return true;
  if (query["groupClause"]) {
    return std::ranges::all_of(query["groupClause"],
                               [&](node group) { return keys.fixes_group(group); });
  }
  if (!keys.has_one_table() || names_outer_table(query)) return false;
  const auto tables = index.relations(relation_name_of(query["fromClause"].at(0)), scope);
  return tables.size() == 1 && !tables.front()->key.empty() && tables.front()->children.empty() &&
         std::ranges::all_of(tables.front()->key,
                             [&](const std::string& column) { return keys.fixes(column); });
}

}  // namespace

row_order order_of(node query, const catalog_index& index, const name_scope& scope) {
  const sort_clause keys{query};
  row_order order{.is_sorted = query["sortClause"].size() > 0,
                  .is_total = is_total(query, keys, index, scope)};
  for (const node& each : query["sortClause"]) {
    auto output = keys.output_of(each["node"]);
    if (!output) return {order.is_sorted, order.is_total};
    order.keys.push_back(std::move(*output));
  }
  return order;
}

}  // namespace hihooi::routing::sql
