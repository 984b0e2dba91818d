#pragma once

#include <memory>
#include <string>
#include <vector>

#include "engines/portable/changes/plan.hpp"
#include "engines/portable/seed.hpp"

namespace hihooi::engines::portable {

/// Takes a replica from where it stopped, before a schema change, to a later state of the primary.
/// It reads the two seeds that changes/catch_up.hpp makes, each after its first item.
///
/// From its first change to its last commit the replica has no position, and so is not read. Its
/// holdings name every table that may exist, and give an obstacle to each that is no longer as it
/// was where the replica stopped. So after a crash the same can be done again, from the same place.
class reshaping {
 public:
  /// `database` must outlive it.
  explicit reshaping(replica_store& database) : database_(database) {}

  /// Changes in place the tables that it can, and marks the others with `awaits_rows`.
  void redefine(seed_reader& seed, const seed_listener& report);

  /// Fills those, applies the log to the rest, and gives the replica its new position.
  void fill(seed_reader& seed, const seed_listener& report);

 private:
  void begin(tsid applied);
  void put_in_doubt();
  void change_tables(table_loader& loader);
  void clear_way_for_rows(table_loader& loader);
  void complete_kept_tables(table_loader& loader);
  void replay(seed_reader& seed, table_loader& loader, const replica_position& position);

  /// Has the table filled if the store refuses the work, and drops what is left under `name`.
  void in_place(std::size_t place, const table_name& name, const std::function<void()>& work);
  bool is_filled(std::size_t place) const;

  replica_store& database_;
  std::shared_ptr<const source> primary_;
  progress now_;
  holdings former_;
  holdings interim_;  ///< What the notes say meanwhile.
  holdings later_;
  // These have an entry for each table of `later_`.
  std::vector<table_plan> plans_;
  std::vector<std::optional<table_change>> changes_;
  std::vector<table_name> passing_names_;  ///< Empty unless it is renamed.
};

}  // namespace hihooi::engines::portable
