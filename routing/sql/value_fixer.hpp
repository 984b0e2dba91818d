#pragma once

#include <map>
#include <memory>

#include "routing/sql/drawn_functions.hpp"
#include "routing/sql/edited_text.hpp"
#include "routing/sql/fixing_plan.hpp"

namespace hihooi::routing::sql {

/// Whether a SelectStmt has no clause but this one.
bool has_only(node query, std::string_view clause);

/// Whether the condition holds only where the column equals a constant.
bool pins(node condition, std::string_view column);

/// Makes the plan of one statement. A value that it cannot fix stays in the plan's text.
class value_fixer {
 public:
  value_fixer(std::string_view sql, const catalog_index& index, const name_scope& scope)
      : index_(index), own_{edited_text(sql), scope} {}

  fixing_plan plan(node statement);

  /// If not, a value that stays may be one that could have been fixed, or that is never drawn.
  bool is_sure() const { return is_sure_; }

 private:
  /// How often an expression is evaluated.
  enum class times {
    once,
    at_most_once,
    unknown,
    returned,  ///< It is only shown to the client.
  };

  /// The client's text, or a default's.
  struct source {
    edited_text text;
    const name_scope& scope;
  };

  struct parsed_default {
    parsed_default(const column_info& column, const name_scope& scope);

    std::string sql;
    parse_tree tree;
    source from;
  };

  // value_fixer.cpp: statements.
  void statement(node item);
  const relation_info* target(node item, std::string_view privilege);
  void insert(node item);
  std::size_t name_columns(node item, std::span<const std::string_view> supplied,
                           std::span<const column_info* const> added);
  std::string values_row(const relation_info& relation, node row, bool is_only_row,
                         std::span<const std::string_view> supplied,
                         std::span<const column_info* const> added);
  void query_rows(node query, std::span<const column_info* const> added);
  void lead_rows(node query, const std::string& values);
  void update(node item);
  void assignments(const relation_info* relation, node targets, times count);
  void cell(const column_info* column, node value, times count);

  // value_fixer_expressions.cpp
  void expression(source& from, node item, times count, bool is_named = false);
  void fields(node item, times count, std::initializer_list<std::string_view> skipped);
  bool call(source& from, node item, times count, bool is_named);
  const drawn_function* drawn_by(const source& from, node item) const;
  bool varies(const column_info& column);
  parsed_default& default_of(const column_info& column);
  std::string default_text(const column_info& column, times count);
  std::string hole(fixing_plan::draw next);
  void require(bool condition) { plan_.can_run = plan_.can_run && condition; }

  const catalog_index& index_;
  source own_;
  std::map<const column_info*, std::unique_ptr<parsed_default>> defaults_;
  fixing_plan plan_;
  bool is_sure_ = true;
};

}  // namespace hihooi::routing::sql
