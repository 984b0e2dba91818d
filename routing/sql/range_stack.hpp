#pragma once

#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "routing/sql/table_effects.hpp"
#include "routing/sql/walk_context.hpp"

namespace hihooi::routing::sql {

/// An item of a FROM clause, or the target of a write.
struct range_entry {
  std::string_view name;
  /// The relations that it may be, with the columns read so far. None for a subquery and the like.
  std::vector<named_cells> candidates;
  /// Rows for which one of these is not true have no bearing on the result.
  std::vector<node> conditions;
  bool is_renamed = false;  ///< An alias hides its name or its columns' names.
  bool is_read = true;      ///< False for an INSERT's target until something refers to it.

  void read_all_columns();
};

/// The FROM items and CTEs of the queries that enclose the current one. A column name counts for
/// every item that could supply it, at every level, which is never less than the server reads.
class range_stack {
 public:
  explicit range_stack(const walk_context& context) : context_(context) {}

  void open_level();
  /// Adds what the level's items read to the findings.
  void close_level();

  void add_cte(std::string_view name) { ctes_.push_back(name); }
  bool is_cte(name_reference name) const;

  void add(range_entry entry);
  /// The current level's. Valid until the next `add`.
  std::span<range_entry> entries();
  /// Notes a USING or NATURAL join at the current level.
  void merge_columns() { levels_.back().merges_columns = true; }

  void read_bare(std::string_view name);
  /// False if it may be something other than a declared column, such as a function of the row.
  bool read_qualified(std::string_view qualifier, std::string_view column);
  void read_row(std::string_view qualifier);

  /// Of one of the current level's entries.
  std::vector<value_source> keys_of(const range_entry& entry, const relation_info& relation);

 private:
  struct level {
    std::size_t first_entry;
    std::size_t first_cte;
    bool merges_columns = false;
  };

  bool read_column(range_entry& entry, std::string_view name);
  /// False, with opaque findings, once the query has taken too many steps.
  bool spend(std::size_t steps);

  const walk_context& context_;
  std::vector<level> levels_;
  std::vector<range_entry> entries_;
  std::vector<std::string_view> ctes_;
  std::size_t steps_ = 0;
};

}  // namespace hihooi::routing::sql
