#pragma once

#include <cstddef>
#include <string_view>

#include "routing/sql/range_stack.hpp"
#include "routing/sql/walk_context.hpp"

namespace hihooi::routing::sql {

/// Adds to the findings what a query or an expression names. A node of a type that it does not
/// know makes them opaque.
class query_walker {
 public:
  /// Under EXPLAIN without ANALYZE, a write's targets stay as they are.
  enum class mode { run, plan };

  explicit query_walker(const walk_context& context, mode how = mode::run)
      : context_(context), mode_(how), ranges_(context) {}

  static bool is_query(node item);

  /// A query, an expression, a list of them, or nothing.
  void walk(node item);

 private:
  // query_walker.cpp
  void query(node statement);
  void with_clause(node clause);
  void select(node statement);
  void note_choice_of_rows(node statement);
  void from_item(node item);
  void relation(node range, bool may_be_cte);
  void join(node item);
  void restrict_level(node condition);
  void insert(node statement);
  void upsert(node statement, const named_cells& inserted);
  void update_or_delete(node statement);
  void merge(node statement);
  void assign(named_cells cells, node targets);
  void write(relation_use use, named_cells cells);

  // expression_walker.cpp
  void expression(node item);
  void walk_fields(node item, std::initializer_list<std::string_view> skipped = {});
  void column_reference(node fields);
  void field_selection(std::string_view name);
  void function_call(node call);
  bool reach_functions(name_reference name, std::size_t arguments, node values);
  void setting_call(function_behavior behavior, node values);
  void reach_operator(std::string_view name);
  void type_name(node type);
  void value_function(std::string_view which);

  const walk_context& context_;
  mode mode_;
  range_stack ranges_;
  std::size_t depth_ = 0;
  node tested_query_;  ///< That of the last EXISTS.
};

/// DDL, with the event triggers that it sets off.
void add_schema_change(const walk_context& context);

}  // namespace hihooi::routing::sql
