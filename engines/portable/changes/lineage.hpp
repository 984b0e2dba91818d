#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "engines/portable/changes/edits.hpp"

namespace hihooi::engines::portable {

struct column_trace {
  std::string name;
  /// Its place in the former table. Those that were added are numbered on from there.
  std::size_t serial = 0;
  std::set<std::string> typings;                     ///< The types that it has been given since.
  std::function<buffer::value(const column&)> fill;  ///< Set if it was added.
};

struct table_trace {
  const table* former = nullptr;
  std::vector<column_trace> columns;  ///< In no order.
  std::size_t next_serial = 0;
  bool may_have_other_key = false;
  bool was_captured_by_other_key = false;  ///< Alone, that is only its engine's way.
  bool may_have_other_foreign_keys = false;
  bool may_have_had_cascades = false;

  /// Null if it has none of that name.
  const column_trace* find(std::string_view name) const;
};

/// Follows tables and their columns through edits. A table that it is not sure of loses its trace.
class lineage {
 public:
  /// The table must outlive it.
  void add(const table& former);

  void follow(const table_edit& edit);

  /// By the name that it has now. Null if it is new, or has lost its trace.
  table_trace* find(const table_name& name);

  /// For rows that were captured with this layout. The table loses its trace if that lacks one of
  /// its columns.
  void check(const table_name& name, const buffer::table_layout& layout);

  /// For rows that changed in an unknown way, and so may have set off any cascade.
  void lose_rows(const table_name& name);

  /// For a cascade that may have reached the table.
  void note_cascade(const table_name& name);

 private:
  void on(const alteration& edit);
  void on(const renaming& edit);
  void on(const emptying& edit);
  void on(const doubt& edit);

  std::map<table_name, table_trace> traces_;
};

}  // namespace hihooi::engines::portable
