#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "routing/sql/catalog_index.hpp"
#include "routing/sql/lexer.hpp"

// The reads whose rows do not depend on the engine: columns of one table, of all rows or of the
// one with a given key.
namespace hihooi::routing::sql {

/// It refers to the catalog and to the SQL that it was read from.
struct lookup {
  struct condition {
    const column_info* column = nullptr;
    token value;
    bool is_negated = false;
  };

  /// Why the statement is not one, in a few words. If so, the rest means nothing.
  std::string obstacle;
  const relation_info* table = nullptr;
  std::vector<const column_info*> columns;
  std::vector<condition> key;  ///< Empty for all rows.
  /// Equal for statements that differ only in their constants' values, in spaces and in comments.
  std::string shape;
};

/// `sql` is a statement that the analysis would let a replica of the primary's engine run.
lookup read_lookup(const catalog_index& index, std::string_view sql, const name_scope& scope);

/// The value of each condition as capture spells it. None if the primary might take one for
/// something else, or refuse it.
std::optional<std::vector<std::string>> key_of(const lookup& read,
                                               std::span<const parameter> parameters,
                                               sql_dialect dialect);

}  // namespace hihooi::routing::sql
