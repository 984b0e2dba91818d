#include "routing/sql/row_keys.hpp"

#include <algorithm>

namespace hihooi::routing::sql {
namespace {

constexpr std::size_t max_depth = 32;
/// Two alternatives are crossed only up to this many rows. Either alone is a safe answer.
constexpr std::size_t max_crossed_rows = 1'000;

/// Alternatives, row after row, in which a column may still be free. Empty allows any row.
using key_rows = std::vector<value_source>;

bool is_free(const value_source& source) {
  return source.from == value_source::origin::none;
}

/// The form whose values a cast to this type leaves as they are, or else refuses.
key_form form_kept_by(const walk_context& context, node type) {
  const std::string_view name = plain_builtin_type(context, type);
  if (is_one_of(name, {"int2", "int4", "int8"})) return key_form::integer;
  if (is_one_of(name, {"text", "varchar"})) return key_form::text;
  return name == "uuid" ? key_form::uuid : key_form::none;
}

node without_harmless_cast(const walk_context& context, node value, key_form form) {
  const bool is_harmless = value.is("TypeCast") && form_kept_by(context, value["typeName"]) == form;
  return is_harmless ? value["arg"] : value;
}

value_source source_of(const walk_context& context, node value, key_form form) {
  if (form == key_form::none) return {};
  return context.client->source_of(without_harmless_cast(context, value, form), form);
}

key_form form_of(const relation_info& relation, std::string_view name) {
  const column_info* column = find_column(relation, name);
  return column == nullptr ? key_form::none : column->form;
}

class key_solver {
 public:
  key_solver(const walk_context& context, const relation_info& relation, column_spelling spelling)
      : context_(context), relation_(relation), spelling_(spelling), width_(relation.key.size()) {}

  key_rows solve(node condition, std::size_t depth) const {
    if (condition.is("A_Expr")) return comparison(condition);
    if (!condition.is("BoolExpr") || depth == max_depth) return {};
    const std::string_view connective = condition["boolop"].text();
    if (connective == "NOT_EXPR") return {};
    key_rows rows;
    for (const node& operand : condition["args"]) {
      key_rows more = solve(operand, depth + 1);
      if (connective == "AND_EXPR") {
        rows = both(std::move(rows), std::move(more));
      } else if (more.empty() || rows.size() + more.size() > max_rows_per_table * width_) {
        return {};
      } else {
        rows.insert(rows.end(), more.begin(), more.end());
      }
    }
    return rows;
  }

  key_rows both(key_rows left, key_rows right) const {
    if (right.size() < left.size()) std::swap(left, right);
    if (left.empty()) return right;
    if (std::ranges::none_of(left, is_free)) return left;
    if (std::ranges::none_of(right, is_free)) return right;
    if (left.size() / width_ * (right.size() / width_) > max_crossed_rows) return left;
    key_rows crossed;
    for (std::size_t row = 0; row < left.size(); row += width_) {
      for (std::size_t i = 0; i < right.size(); ++i) {
        const value_source& own = left[row + (i % width_)];
        crossed.push_back(is_free(own) ? right[i] : own);
      }
    }
    return crossed;
  }

 private:
  /// Its place in the key, or the key's width.
  std::size_t key_column(node reference) const {
    return std::ranges::find(relation_.key, own_column(reference, spelling_)) -
           relation_.key.begin();
  }

  key_rows comparison(node expression) const {
    const name_reference name = name_of(expression["name"]);
    if (name.name != "=" || !name.schema.empty()) return {};
    const std::string_view kind = expression["kind"].text();
    node reference = expression["lexpr"];
    node value = expression["rexpr"];
    if (kind == "AEXPR_OP" && key_column(reference) == width_) std::swap(reference, value);
    const std::size_t column = key_column(reference);
    if (column == width_) return {};
    const key_form form = form_of(relation_, relation_.key[column]);
    const std::vector<value_source> values = compared_values(context_, kind, value, form);
    if (width_ > 1 && std::ranges::any_of(values, &value_source::is_array)) return {};
    key_rows rows(values.size() * width_);
    for (std::size_t i = 0; i < values.size(); ++i) rows[(i * width_) + column] = values[i];
    return rows;
  }

  const walk_context& context_;
  const relation_info& relation_;
  column_spelling spelling_;
  std::size_t width_;
};

/// Where an INSERT's rows hold this column. Past their end if nowhere, or only in part.
std::size_t position_of(std::string_view column, const relation_info& relation, node targets) {
  if (!targets) {
    // Some engines skip generated columns here.
    const auto match = std::ranges::find_if(relation.columns, [&](const column_info& candidate) {
      return candidate.name == column || !candidate.generated_from.empty();
    });
    const bool is_plain = match != relation.columns.end() && match->generated_from.empty();
    return is_plain ? match - relation.columns.begin() : relation.columns.size();
  }
  std::size_t position = 0;
  for (const node& target : targets) {
    if (target["name"].text() == column && !target["indirection"]) break;
    ++position;
  }
  return position;
}

}  // namespace

std::string_view plain_builtin_type(const walk_context& context, node type) {
  const name_reference name = name_of(type["names"]);
  const auto is_builtin = [&](const type_info* match) {
    return match->schema == context.index.content().system_schema;
  };
  const bool is_plain = !type["typmods"] && context.index.relations(name, context.scope).empty() &&
                        std::ranges::all_of(context.index.types(name, context.scope), is_builtin);
  return is_plain ? name.name : std::string_view{};
}

std::string_view own_column(node reference, column_spelling spelling) {
  const node fields = reference["fields"];
  const bool is_own = fields.size() == 1
                          ? spelling.bare_names
                          : fields.size() == 2 && fields.at(0).text() == spelling.qualifier;
  return reference.is("ColumnRef") && is_own ? fields.last().text() : std::string_view{};
}

std::vector<value_source> compared_values(const walk_context& context, std::string_view kind,
                                          node value, key_form form) {
  if (form == key_form::none) return {};
  const bool is_any = kind == "AEXPR_OP_ANY";
  if (is_any) value = without_harmless_cast(context, value, form);
  std::vector<value_source> values;
  if (kind == "AEXPR_OP") {
    values.push_back(source_of(context, value, form));
  } else if (is_any && !value.is("A_ArrayExpr")) {
    values.push_back(context.client->source_of(value, form));
    values.back().is_array = true;
  } else if (is_any || kind == "AEXPR_IN") {
    const node list = is_any ? value["elements"] : value;
    if (list.size() > max_rows_per_table) return {};
    for (const node& element : list) values.push_back(source_of(context, element, form));
  }
  if (std::ranges::any_of(values, is_free)) values.clear();
  return values;
}

std::vector<value_source> keys_that_satisfy(const walk_context& context,
                                            const relation_info& relation, column_spelling spelling,
                                            std::span<const node> conditions) {
  if (context.client == nullptr || relation.key.empty() || !context.index.equality_is_builtin()) {
    return {};
  }
  const key_solver solver(context, relation, spelling);
  key_rows rows;
  for (const node& condition : conditions) {
    rows = solver.both(std::move(rows), solver.solve(condition, 0));
  }
  return std::ranges::any_of(rows, is_free) ? key_rows{} : rows;
}

std::vector<value_source> inserted_keys(const walk_context& context, const relation_info& relation,
                                        node insert) {
  const node rows = insert["selectStmt"]["valuesLists"];
  if (context.client == nullptr || insert["override"].text() == "OVERRIDING_USER_VALUE") return {};
  const std::size_t width = relation.key.size();
  key_rows keys(rows.size() * width);
  for (std::size_t column = 0; column < width; ++column) {
    const std::size_t position = position_of(relation.key[column], relation, insert["cols"]);
    const key_form form = form_of(relation, relation.key[column]);
    for (std::size_t row = 0; row < rows.size(); ++row) {
      keys[(row * width) + column] = source_of(context, rows.at(row).at(position), form);
    }
  }
  return std::ranges::any_of(keys, is_free) ? key_rows{} : keys;
}

}  // namespace hihooi::routing::sql
