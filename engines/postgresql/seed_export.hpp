#pragma once

#include <cstddef>
#include <fstream>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "engines/postgresql/partial.hpp"
#include "engines/postgresql/seed_facts.hpp"

namespace hihooi::engines::postgresql {

/// Gives what a primary's open transaction sees as a seed: the facts, pg_dump's archive of the
/// definitions, and each table's rows. An empty item ends the archive and each table.
class seed_export {
 public:
  /// `freeze` keeps the tables as they are, or throws if the snapshot no longer shows them truly.
  /// With `limits` it gives only the rows that meet them, and none of a table that has none.
  seed_export(connection& primary, const std::function<void()>& freeze,
              std::optional<row_conditions> limits);

  /// As snapshot::read_seed. The connection is busy until the last call.
  std::string next();

 private:
  void add_definitions();
  void add_rows();
  std::string rows_of(const seed_facts::table& table) const;

  connection& primary_;
  std::optional<row_conditions> limits_;
  seed_writer seed_{seed_engine_name};
  std::ifstream definitions_;  ///< Open until all are added.
  std::vector<seed_facts::table> tables_;
  std::size_t tables_done_ = 0;
  bool is_copying_ = false;
};

}  // namespace hihooi::engines::postgresql
