#pragma once

#include <map>
#include <string>
#include <vector>

#include "routing/sql/edited_text.hpp"
#include "routing/sql/split_query.hpp"

// The expressions of a query that is being split. Private to split_query.
namespace hihooi::routing::sql {

/// What the combination calls the parts' rows, once they are folded.
inline constexpr std::string_view parts_alias = "parts";

std::string part_column(std::size_t index);

/// By the columns that have no fold. Empty if there are none.
std::string group_by_of(std::span<const split_query::fold> columns);

/// An expression and its tokens, or one of the columns that `*` stands for.
struct phrase {
  node item;
  std::size_t first = 0;
  std::size_t end = 0;
  const column_info* column = nullptr;
};

/// Whether it calls one of the aggregates that can be split.
bool has_aggregate(node item);

/// The name that PostgreSQL gives an output that has none of its own.
std::string implied_name(node item);

/// The name of an item in a query's list of outputs, given or implied.
std::string name_of_output(node target);

/// Decides which columns the parts give, and rewrites expressions in terms of them. It takes only
/// what it positively knows, and keeps the first reason for a refusal.
class split_expressions {
 public:
  /// The arguments must outlive it.
  split_expressions(const catalog_index& index, const name_scope& scope, const relation_info& table,
                    const edited_text& text, bool is_grouped)
      : index_(index), scope_(scope), table_(table), text_(text), is_grouped_(is_grouped) {}

  /// For an expression that the parts evaluate on each row, as it stands.
  void check(node item) { visit(item, false); }

  /// Call it for each item of GROUP BY, before `rewrite`.
  void add_key(const phrase& key);

  /// The same expression for the combination.
  std::string rewrite(const phrase& output);

  /// The parts' select list.
  std::string shipped();
  const std::vector<split_query::fold>& folds() const { return folds_; }

  void refuse(std::string reason);
  const std::string& obstacle() const { return obstacle_; }

 private:
  struct replacement {
    std::size_t end = 0;
    std::string text;
  };

  void visit(node item, bool rewrites);
  void check_operators(node item);
  void visit_call(node call, bool rewrites);
  void rewrite_aggregate(node call, std::string_view name);
  const column_info* column_of(node reference);
  bool may_be_float(node item);
  bool are_same(const phrase& one, const phrase& other) const;
  std::string ship(std::string expression, split_query::fold how);
  std::string ship(const column_info& column);

  const catalog_index& index_;
  const name_scope& scope_;
  const relation_info& table_;
  const edited_text& text_;
  bool is_grouped_;
  std::vector<std::string> shipped_;
  std::vector<split_query::fold> folds_;
  std::vector<std::pair<phrase, std::string>> keys_;  ///< With their columns in the combination.
  std::map<std::size_t, replacement> replacements_;   ///< By first token, within one `rewrite`.
  std::string obstacle_;
};

}  // namespace hihooi::routing::sql
