#pragma once

#include <set>

#include "engines/mariadb/schema.hpp"

namespace hihooi::engines::mariadb {

/// Which tables a change can reach through foreign keys' actions, whose rows the binlog omits.
class cascade_map {
 public:
  explicit cascade_map(const std::vector<foreign_key>& keys);

  /// For an update or an erase that was made with foreign keys on.
  std::set<std::string> reached_by(const buffer::table_layout& layout,
                                   const buffer::row_change& change) const;

 private:
  void add_with_descendants(const std::string& table, std::set<std::string>& reached) const;

  std::map<std::string, std::vector<foreign_key>> by_parent_;
};

}  // namespace hihooi::engines::mariadb
