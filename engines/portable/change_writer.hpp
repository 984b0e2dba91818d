#pragma once

#include <deque>
#include <map>
#include <optional>
#include <vector>

#include "engines/portable/cascades.hpp"
#include "engines/portable/replica_store.hpp"
#include "engines/portable/translation.hpp"

namespace hihooi::engines::portable {

/// Writes captured changes into a store's open transaction. A table that cannot take one is given
/// up in the holdings. After an error or a rollback it is of no more use.
class change_writer {
 public:
  /// All must outlive it, and no table may be added or removed meanwhile.
  change_writer(replica_store& database, const source& primary, holdings& held,
                std::vector<counter_mark>& counters);

  /// Throws `outdated` at a change to the tables' definitions.
  void write(const buffer::change_list& list);

  /// Until then some rows may only be in memory.
  void flush();

  /// Since the last commit.
  bool has_changed_holdings() const { return has_changed_holdings_; }

  /// Drops the tables that it has given up, so that nobody takes one for an empty table.
  void after_commit();

 private:
  void heed(const change_reading& reading);
  table* find(const table_name& name);
  table* table_of(const buffer::table_layout& layout);
  cascades reactions();
  void truncate(table* target);
  void write_row(const buffer::table_layout& layout, const buffer::row_change& captured,
                 std::optional<translator>& words);
  void mark_counters(const table& of, const row& values);
  void while_held(table& target, const std::function<void()>& work);
  void give_up(table& lost, const std::string& reason);

  replica_store& database_;
  const source& primary_;
  holdings& held_;
  std::vector<counter_mark>& counters_;
  std::map<table_name, table*> by_name_;
  std::map<table*, std::deque<buffer::row_change>> pending_;
  std::vector<const table*> given_up_;
  bool cascades_next_ = false;
  bool has_changed_holdings_ = false;
};

}  // namespace hihooi::engines::portable
