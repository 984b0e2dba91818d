#pragma once

#include "engines/mariadb/schema.hpp"

namespace hihooi::engines::mariadb {

/// Reads all rows of a table or a sequence, with values of the kinds that capture gives. A virtual
/// column, which may not be the same twice, is NULL. The connection must have
/// `character_set_results = binary`, and serves nothing else meanwhile.
class table_scan {
 public:
  /// With a `condition` in SQL, it reads only the rows that meet it.
  table_scan(connection& server, const table_shape& table, std::string_view condition = "TRUE");

  const buffer::shared_layout& layout() const { return layout_; }
  bool next(std::vector<buffer::value>& row);

 private:
  connection& server_;
  buffer::shared_layout layout_;
  std::vector<buffer::value_kind> kinds_;
  result_handle result_{nullptr, &mysql_free_result};
};

}  // namespace hihooi::engines::mariadb
