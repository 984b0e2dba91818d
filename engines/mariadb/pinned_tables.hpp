#pragma once

#include "engines/mariadb/schema.hpp"

namespace hihooi::engines::mariadb {

/// A connection that sees one state of the database, and gives each string in its own bytes.
///
/// InnoDB's snapshot covers rows alone. So it also locks each table against schema changes, and
/// starts anew if one came between the snapshot and those locks.
class pinned_tables {
 public:
  /// Reads more of that state's schema. It may be called again, and then starts anew.
  using schema_reader = std::function<void(own_connection& lookups, const table_shapes& shapes)>;

  /// Without `read_schema` it is a replica's, which has no position.
  pinned_tables(const config::database_url& url, const std::stop_token& stop,
                const schema_reader& read_schema);

  own_connection& server() { return server_; }
  const table_shapes& shapes() const { return shapes_; }
  source_position position() const { return position_; }
  const std::string& cluster_id() const { return cluster_id_; }

 private:
  bool try_to_begin(own_connection& lookups, const schema_reader& read_schema);
  void lock_tables(connection& lookups);

  own_connection server_;
  table_shapes shapes_;
  source_position position_{};
  std::string cluster_id_;
};

}  // namespace hihooi::engines::mariadb
