#pragma once

#include <ibase.h>

#include <span>

#include "engines/firebird/values.hpp"
#include "engines/wire/query_connection.hpp"

namespace hihooi::engines::firebird {

class transaction;

/// A statement's parameters, or one row of its result, in Firebird's binary form.
class message {
 public:
  message() { reserve(initial_fields); }

  XSQLDA* area() { return reinterpret_cast<XSQLDA*>(area_.data()); }

  /// Takes the description that Firebird has put in `area`. False if it did not fit, and must be
  /// asked for again.
  bool settle();

  bool empty() const { return described_.empty(); }

  /// Names are as Firebird has them.
  std::vector<wire::result_column> describe() const;

  /// Gives each field of a result its memory.
  void make_room();

  void read(transaction& within, row& values) const;

  /// Throws wire::sql_error for a value that cannot be of its field's type.
  void write(transaction& within, std::span<const buffer::value> values);

 private:
  static constexpr short initial_fields = 16;

  void reserve(short fields);
  XSQLVAR& field(std::size_t index) { return *(&area()->sqlvar[0] + index); }

  std::vector<std::uint64_t> area_;
  std::vector<XSQLVAR> described_;
  std::vector<std::string> data_;
  std::vector<short> nulls_;
};

}  // namespace hihooi::engines::firebird
