#pragma once

#include "engines/firebird/connection.hpp"

namespace hihooi::engines::firebird {

/// The sole right, among all of hihooi's processes, to change capture's triggers on a primary.
///
/// No DDL is replayed. The schema is read from the system tables and logged whole, and a replica
/// works out its own statements. So DDL is captured wherever it came from.
class publisher {
 public:
  using patience = std::optional<std::chrono::seconds>;

  /// It waits that long for each lock, and then throws a `database_error` that is a conflict.
  publisher(connection& database, patience wait);

  /// Takes the columns of these tables out of their triggers, so that DDL can change them. The
  /// caller must keep writers out of them until `publish` has returned.
  void pause(const std::set<std::string>& tables);

  /// Brings every table's trigger up to date, and logs the schema if it has changed, with the rows
  /// of each table that replicas cannot work out. With `with_generators`, it logs their values even
  /// if nothing has changed.
  void publish(bool with_generators = false);

  /// Gives every table a trigger and logs nothing, on a database whose rows replicas have.
  void adopt_tables();

  /// Removes the tables' triggers.
  void release_tables();

  /// Whether the log describes the schema, and no write has passed it by.
  bool is_published();

 private:
  connection& database_;
  patience wait_;
  transaction lock_;
  std::set<std::string> paused_;
};

/// It changes with any DDL, and costs far less than reading the schema.
std::string schema_fingerprint(connection& database);

}  // namespace hihooi::engines::firebird
