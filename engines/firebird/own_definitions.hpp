#pragma once

#include <string>
#include <vector>

namespace hihooi::engines::firebird {

// What one row of HIHOOI$LOG has room for.
inline constexpr std::size_t packed_bytes = 2000;
inline constexpr std::size_t reals_in_entry = 4;

/// The column KIND of HIHOOI$LOG.
enum class entry_kind : char {
  insert = 'I',
  update = 'U',
  erase = 'D',
  truncation = 'T',
  copied_table = 'C',  ///< Names a table whose rows follow the next schema.
  schema = 'S',
  generators = 'G',  ///< The transaction carries generators' values, even if it has nothing else.
  token = 'K',
  unseen = 'X',  ///< A write to a table that had no trigger to capture it.
};

struct own_definition {
  std::string kind;  ///< The word after CREATE.
  std::string name;
  std::string body;
  std::vector<std::string> further;  ///< Its indexes and grants.
};

/// Each names only those before it.
const std::vector<own_definition>& own_definitions();

}  // namespace hihooi::engines::firebird
