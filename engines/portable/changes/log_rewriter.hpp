#pragma once

#include <map>
#include <optional>
#include <span>

#include "engines/portable/changes/plan.hpp"

namespace hihooi::engines::portable {

/// Turns the log between two states into what it would have been, had the tables always been those
/// of the later state. It leaves out the schema changes, and the rows of tables that are filled.
class log_rewriter {
 public:
  /// All must outlive it. It must be given the same log as the planner was.
  log_rewriter(const source& primary, const holdings& former, const schema& later,
               std::span<const table_plan> plans);

  buffer::change_list rewrite(buffer::change_list list);

 private:
  struct target {
    const table_plan* plan = nullptr;
    buffer::shared_layout layout;
  };

  /// Where the rows of one captured layout go.
  struct route {
    const target* to = nullptr;  ///< Null if they are left out.
    std::uint32_t table = 0;
    /// In a captured row, of each later column. One that does not exist yet has none.
    std::vector<std::optional<std::size_t>> places;
  };

  const target* target_of(const table_name& name);
  route route_for(const buffer::table_layout& layout);
  void add_row(const buffer::shared_layout& layout, buffer::row_change change,
               std::optional<route>& known);
  void add_truncation(const table_name& name);
  std::uint32_t add_layout(const buffer::shared_layout& layout);

  const source& primary_;
  lineage lineage_;
  std::string memo_;
  std::map<const table*, target> targets_;             ///< By the former table.
  std::optional<buffer::shared_layout> cascade_note_;  ///< Of the next row change.
  buffer::change_list rewritten_;
};

}  // namespace hihooi::engines::portable
