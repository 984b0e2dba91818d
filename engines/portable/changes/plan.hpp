#pragma once

#include <optional>
#include <vector>

#include "engines/portable/changes/lineage.hpp"
#include "engines/portable/holdings.hpp"

// How a replica's tables become those of a later state of the primary. It does no I/O.
namespace hihooi::engines::portable {

/// What becomes of one table of the later state.
struct table_plan {
  /// The table whose rows it goes on from, or which stays not held. If it is null, the table is
  /// filled from the primary, unless it has an obstacle.
  const table* former = nullptr;
  // These are set if it has a former one that is held, with an entry for each column.
  std::vector<std::size_t> serials;  ///< As in `column_trace`.
  row fills;                         ///< As captured.

  bool may_have_had_cascades = false;

  bool keeps_rows() const { return former != nullptr && former->obstacle.empty(); }
};

/// With a trace for each table whose rows the replica has, or which it has refused.
lineage lineage_of(const holdings& held);

/// Reads the log between the two states, and keeps nothing of its rows.
class planner {
 public:
  /// Both must outlive it and its plans.
  planner(const source& primary, const holdings& former);

  void read(const buffer::change_list& list);

  /// One for each of the later state's tables.
  std::vector<table_plan> plans_for(const schema& later);

 private:
  void note_rows(const buffer::table_layout& layout);
  table_plan plan_for(const table& later);
  bool keeps_values(const column_trace& trace, const table& former, const column& later) const;

  const source& primary_;
  const schema& former_;
  lineage lineage_;
  std::string memo_;
  std::vector<std::function<bool(const column&)>> spoilers_;
};

/// Has each table filled whose cascades cannot be repeated, because they came from one that is.
void fill_where_cascades_are_lost(const schema& later, std::vector<table_plan>& plans);

/// For a plan that keeps rows. It leaves the table's name, and drops the indexes that would not be
/// right afterwards. None if the store has nothing to do.
std::optional<table_change> change_for(const source& primary, const table_plan& plan,
                                       const table& later);

}  // namespace hihooi::engines::portable
