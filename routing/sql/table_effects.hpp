#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "routing/sql/catalog_index.hpp"
#include "routing/sql/findings.hpp"

// What reading or writing a relation amounts to, given its descendants, triggers, foreign keys,
// generated columns and policies.
namespace hihooi::routing::sql {

/// Missing stands for all columns.
using column_names = std::optional<std::vector<std::string_view>>;

/// The cells that a statement names.
struct named_cells {
  const relation_info* relation = nullptr;
  bool with_descendants = true;
  column_names columns;
  std::vector<value_source> keys;  ///< Row after row, for the relation's key. Empty for all rows.
  std::shared_ptr<const row_condition> condition;  ///< Of a read. Null for all rows.
};

/// `use` is a read or a write.
void add_use(const catalog_index& index, relation_use use, named_cells cells, findings& found);

/// The same for all cells, however many descendants the relation has.
void add_whole_use(const catalog_index& index, used_relation used, findings& found);

void add_default(const column_info& column, findings& found);

// For names that the catalog itself gives. One that it does not hold is opaque.
void reach_function(const catalog_index& index, const qualified_name& name, findings& found);
void reach_type(const catalog_index& index, const qualified_name& name, findings& found);
void reach_relation(const catalog_index& index, const qualified_name& name, relation_use use,
                    findings& found);

/// False if no type or relation has that name.
bool reach_types_named(const catalog_index& index, name_reference name, const name_scope& scope,
                       findings& found);

}  // namespace hihooi::routing::sql
