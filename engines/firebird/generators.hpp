#pragma once

#include <list>

#include "engines/firebird/connection.hpp"

// Generators are outside transactions, so their values travel as rows of a table of hihooi's. A
// replica only stores them, and sets its generators when it is promoted.
namespace hihooi::engines::firebird {

const buffer::table_layout& generators_layout();

/// Reads the user's generators, those of identity columns too.
class generator_reader {
 public:
  explicit generator_reader(transaction& within);

  /// The rows of those that have changed since the last call.
  std::vector<row> changed(transaction& within);

 private:
  std::vector<row> last_;
  std::list<statement> readers_;
};

void store_generator(transaction& within, const row& values);

/// Gives each generator its stored value.
void restore_generators(connection& database);

}  // namespace hihooi::engines::firebird
