#pragma once

#include "engines/mariadb/schema.hpp"

namespace hihooi::engines::mariadb {

/// The statements that create a database's objects, in an order in which they can run.
struct definitions {
  std::string database;
  std::vector<buffer::schema_change> before_rows;  ///< Sequences and tables.
  std::vector<buffer::schema_change> after_rows;   ///< Routines, views, triggers and events.
};

definitions load_definitions(own_connection& server, const table_shapes& shapes);

/// Runs a statement with the settings in its context. It commits.
void run_definition(own_connection& server, const buffer::schema_change& definition);

}  // namespace hihooi::engines::mariadb
