#pragma once

#include "engines/firebird/connection.hpp"
#include "engines/firebird/schema/schema.hpp"

// Reading and writing a table's rows without changing a bit of them. Strings keep the bytes of
// their own character set.
namespace hihooi::engines::firebird {

/// An expression for the value of `qualifier` and the column: a real, a blob, or else bytes.
std::string exact_expression(const column& source, std::string_view qualifier = {});

/// Turns what that expression gave into the value that TStates carry.
void settle_value(const column& source, buffer::value& item);

/// All rows of a table, as its transaction sees them.
class table_scan {
 public:
  /// The table must outlive the scan. It may leave out rows whose columns, by their place, do not
  /// have the values in `wanted`.
  table_scan(transaction& within, const table& source,
             const std::map<std::size_t, buffer::value>& wanted = {});

  bool next(row& values);

 private:
  const table& table_;
  statement scan_;
};

/// Changes one table's rows. Throws failure if a change does not find exactly its row.
class table_writer {
 public:
  explicit table_writer(table target) : table_(std::move(target)), layout_(table_.layout()) {}

  const buffer::table_layout& layout() const { return layout_; }

  void apply(transaction& within, const buffer::row_change& change);
  void truncate(transaction& within) const;

 private:
  statement& prepared(transaction& within, buffer::row_operation operation);
  std::string locator() const;
  buffer::value find_record(transaction& within, const row& wanted);

  table table_;
  buffer::table_layout layout_;
  std::map<buffer::row_operation, statement> changes_;
  std::optional<statement> search_;
};

}  // namespace hihooi::engines::firebird
