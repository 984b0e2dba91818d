#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::mariadb {

/// Tells which table or column is which after a rename. The server gives them no lasting numbers,
/// so this reads the statements. Names of columns are in lower case.
class lineage {
 public:
  /// What it has not seen, or has seen dropped, gets a new number.
  std::uint64_t of_table(const std::string& table);
  std::uint64_t of_column(const std::string& table, const std::string& column);

  bool knows(const std::string& table) const { return tables_.contains(table); }

  /// Forgets the tables whose names fail the test.
  void keep_if(const auto& exists) {
    std::erase_if(tables_, [&](const auto& table) { return !exists(table.first); });
  }

  /// Takes a schema change that has run in `database`. False if it cannot tell what that did, as
  /// when rows go from one table to another.
  bool follow(std::string_view sql, wire::sql_syntax syntax, const std::string& database);

 private:
  struct known_table {
    std::uint64_t identity = 0;
    std::map<std::string, std::uint64_t> columns;
  };
  using table_map = std::map<std::string, known_table>;

  class reader;

  /// A server may ignore the case of tables' names.
  table_map::iterator find(const std::string& table);

  table_map tables_;
  std::uint64_t last_ = 0;
};

}  // namespace hihooi::engines::mariadb
