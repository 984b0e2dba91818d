#pragma once

#include <map>
#include <string>
#include <vector>

#include "engines/portable/reads/presenter.hpp"

namespace hihooi::engines::portable {

/// A lookup in the terms of one held table. Whatever might not be the primary's answer throws
/// sql_error, with one of the codes in `orders.hpp`. Its arguments must outlive it.
class lookup {
 public:
  lookup(const lookup_order& wanted, const table& held, const presenter& primary,
         const client_settings& settings);

  /// For `store::scan`.
  const std::map<std::size_t, std::string>& equal() const { return equal_; }

  /// Appends a DataRow, or part of one if it throws.
  void write_row(std::string& out, const row& values) const;

  /// For before rows are sent while others may follow, none of which can then be declined.
  void check_streaming() const;

  /// For when no row has the key.
  void check_absence() const;

 private:
  std::size_t place_of(const std::string& name) const;
  void add_key_part(const key_part& part);

  const lookup_order& wanted_;
  const table& held_;
  const presenter& primary_;
  std::vector<std::size_t> places_;  ///< Of each field, among the table's columns.
  std::map<std::size_t, std::string> equal_;
};

}  // namespace hihooi::engines::portable
