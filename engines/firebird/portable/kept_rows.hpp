#pragma once

#include "engines/firebird/portable/kept_table.hpp"
#include "engines/firebird/table_rows.hpp"
#include "engines/portable/ends.hpp"

namespace hihooi::engines::firebird {

/// The rows of one kept table in one transaction, as `portable::store` changes and reads them.
/// While it or a cursor exists, the table cannot be dropped.
class kept_rows {
 public:
  kept_rows(transaction& within, const portable::table& defined, std::size_t page_bytes);

  void insert(const row& values);
  void update(const row& before, const row& after);
  void erase(const row& values);
  void clear();
  std::unique_ptr<portable::row_cursor> scan(const std::map<std::size_t, std::string>& equal) const;

 private:
  /// Each change names some of the columns, by their places.
  using places = std::vector<std::size_t>;

  row native(const places& named, const row& values, bool only_finds) const;
  table_writer& writer_for(const places& named);
  void apply(const places& named, const buffer::row_change& change, const row& after);

  transaction& within_;
  std::vector<portable::column> own_columns_;
  kept_table table_;
  places all_;
  std::map<places, table_writer> writers_;
};

}  // namespace hihooi::engines::firebird
