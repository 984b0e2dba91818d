#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "engines/postgresql/connection.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::engines::postgresql {

inline constexpr std::string_view seed_engine_name = "PostgreSQL";

/// What a database's text sorts by, in the words of CREATE DATABASE.
std::string locale_of(connection& database);

/// Equal for two connections to one server, unless it has restarted in between.
std::string server_of(connection& database);

/// Each replicated table's name, with its columns' names and types.
std::vector<std::string> shapes_of(connection& database);

/// All that a replica must know of the primary but its definitions and rows. A seed begins with it.
struct seed_facts {
  struct table {
    std::string name;
    std::string columns;      ///< Those that are copied, with commas between them.
    std::uint64_t bytes = 0;  ///< An estimate.

    /// As COPY names it.
    std::string with_columns() const;
  };

  /// A table whose columns are not its parents' first and then its own.
  struct reordered_table {
    std::string object;  ///< As schema_dump names objects.
    std::string name;
    std::string order;  ///< An array of its columns' names.
  };

  static seed_facts ask(connection& primary);
  static seed_facts read(seed_reader& seed);
  void write(seed_writer& seed) const;

  std::string cluster_id;
  int major_version = 0;
  std::string locale;
  std::string server;
  std::string database;
  bool has_public_schema = false;
  std::string rights;                        ///< Roles too, as hihooi.apply_rights takes them.
  std::string survey;                        ///< As hihooi.apply_survey takes it.
  std::vector<std::string> passing_objects;  ///< They end with a client's session.
  std::vector<std::string> shapes;
  std::vector<reordered_table> reordered_tables;
  std::vector<table> tables;
};

}  // namespace hihooi::engines::postgresql
