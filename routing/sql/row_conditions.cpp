#include "routing/sql/row_conditions.hpp"

#include <algorithm>
#include <optional>

namespace hihooi::routing::sql {
namespace {

using kind = row_condition::kind;

constexpr std::size_t max_depth = 32;

/// None allows any row.
using maybe_condition = std::optional<row_condition>;

std::optional<kind> order_named(std::string_view name, bool is_column_on_left) {
  if (name == "<") return is_column_on_left ? kind::below : kind::above;
  if (name == ">") return is_column_on_left ? kind::above : kind::below;
  if (name == "<=") return is_column_on_left ? kind::at_most : kind::at_least;
  if (name == ">=") return is_column_on_left ? kind::at_least : kind::at_most;
  return std::nullopt;
}

void add_operand(row_condition& whole, maybe_condition operand) {
  if (operand) whole.operands.push_back(std::move(*operand));
}

maybe_condition unless_empty(row_condition whole) {
  if (whole.operands.empty()) return std::nullopt;
  if (whole.operands.size() == 1) return std::move(whole.operands.front());
  return whole;
}

/// It takes only comparisons that NULL fails, so an outer join cannot turn a row that they exclude
/// into one that they allow.
class condition_reader {
 public:
  condition_reader(const walk_context& context, const relation_info& relation,
                   column_spelling spelling)
      : context_(context), relation_(relation), spelling_(spelling) {}

  maybe_condition read(node condition, std::size_t depth) const {
    if (condition.is("A_Expr")) return comparison(condition);
    if (!condition.is("BoolExpr") || depth == max_depth) return std::nullopt;
    const std::string_view connective = condition["boolop"].text();
    if (connective == "NOT_EXPR") return std::nullopt;
    row_condition whole{connective == "AND_EXPR" ? kind::all_of : kind::any_of};
    for (const node& operand : condition["args"]) {
      maybe_condition part = read(operand, depth + 1);
      if (!part && whole.what == kind::any_of) return std::nullopt;
      add_operand(whole, std::move(part));
    }
    return unless_empty(std::move(whole));
  }

 private:
  const column_info* column_of(node reference) const {
    const std::string_view name = own_column(reference, spelling_);
    return name.empty() ? nullptr : find_column(relation_, name);
  }

  time_type time_of(const column_info& column) const {
    const bool is_own_type = column.type.schema != context_.index.content().system_schema;
    return is_own_type ? time_type::none : time_type_named(column.type.name);
  }

  bool is_builtin(std::string_view name) const {
    return std::ranges::none_of(context_.index.operators(name), &operator_info::takes_builtin_type);
  }

  maybe_condition comparison(node expression) const {
    const name_reference name = name_of(expression["name"]);
    const std::string_view how = expression["kind"].text();
    node reference = expression["lexpr"];
    node value = expression["rexpr"];
    const bool is_column_on_left = how != "AEXPR_OP" || column_of(reference) != nullptr;
    if (!is_column_on_left) std::swap(reference, value);
    const column_info* column = column_of(reference);
    if (column == nullptr || !name.schema.empty()) return std::nullopt;
    if (name.name == "=") {
      return is_builtin("=") ? compare(kind::equal, *column, how, value) : std::nullopt;
    }
    if (column->form != key_form::integer && time_of(*column) == time_type::none) {
      return std::nullopt;
    }
    if (how == "AEXPR_BETWEEN" && is_builtin(">=") && is_builtin("<=")) {
      row_condition both;
      add_operand(both, compare(kind::at_least, *column, "AEXPR_OP", value.at(0)));
      add_operand(both, compare(kind::at_most, *column, "AEXPR_OP", value.at(1)));
      return unless_empty(std::move(both));
    }
    const std::optional<kind> order = order_named(name.name, is_column_on_left);
    if (how != "AEXPR_OP" || !order || !is_builtin(name.name)) return std::nullopt;
    return compare(*order, *column, how, value);
  }

  maybe_condition compare(kind what, const column_info& column, std::string_view how,
                          node value) const {
    if (time_of(column) != time_type::none) return compare_times(what, column, how, value);
    std::vector<value_source> values = compared_values(context_, how, value, column.form);
    if (values.empty()) return std::nullopt;
    return row_condition{what, column_id_of(column.name), column.form, std::move(values)};
  }

  maybe_condition compare_times(kind what, const column_info& column, std::string_view how,
                                node value) const {
    if (how == "AEXPR_OP") return compare_time(what, column, value);
    if (how != "AEXPR_IN" || value.size() > max_rows_per_table) return std::nullopt;
    row_condition any{kind::any_of};
    for (const node& element : value) {
      maybe_condition one = compare_time(what, column, element);
      if (!one) return std::nullopt;
      add_operand(any, std::move(one));
    }
    return unless_empty(std::move(any));
  }

  maybe_condition compare_time(kind what, const column_info& column, node value) const {
    row_condition found{.what = what, .column = column_id_of(column.name), .time = time_of(column)};
    if (value.is("TypeCast")) {
      found.cast = time_type_named(plain_builtin_type(context_, value["typeName"]));
      if (found.cast == time_type::none) return std::nullopt;
      value = value["arg"];
    }
    found.values = {context_.client->source_of(value, key_form::text)};
    if (found.values.front().from == value_source::origin::none) return std::nullopt;
    return found;
  }

  const walk_context& context_;
  const relation_info& relation_;
  column_spelling spelling_;
};

}  // namespace

std::shared_ptr<const row_condition> condition_on_rows(const walk_context& context,
                                                       const relation_info& relation,
                                                       column_spelling spelling,
                                                       std::span<const node> conditions) {
  if (context.client == nullptr) return nullptr;
  const condition_reader reader(context, relation, spelling);
  row_condition all;
  for (const node& condition : conditions) add_operand(all, reader.read(condition, 0));
  maybe_condition found = unless_empty(std::move(all));
  return found ? std::make_shared<row_condition>(std::move(*found)) : nullptr;
}

}  // namespace hihooi::routing::sql
