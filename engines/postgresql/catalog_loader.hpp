#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "engines/postgresql/catalog_snapshot.hpp"
#include "routing/catalog.hpp"

namespace hihooi::engines::postgresql {

/// Objects with a lower OID come with the server.
inline constexpr std::uint32_t first_user_oid = 16384;

/// One attempt at reading the catalog.
class catalog_loader {
 public:
  explicit catalog_loader(PGconn* connection) : snapshot_(connection) {}

  routing::catalog load() &&;

 private:
  using oid = std::uint32_t;

  struct known_type {
    routing::qualified_name name;  ///< For an array, its element's.
    bool is_builtin = false;
    bool is_noteworthy = false;  ///< It may run code, or tie a statement to the primary.
    std::string default_value;
  };

  struct known_relation {
    routing::relation_info info;
    std::vector<std::string> column_names;  ///< By attribute number.

    /// Attribute number 0, an expression, stands for all columns.
    std::vector<std::string> names_of(const std::vector<std::uint32_t>& numbers) const;
  };

  // catalog.cpp
  void find_locked_relations();
  /// SQL that gives `definition`, or NULL if describing `object` would wait for a lock.
  std::string unless_locked(std::string_view object, std::string_view definition) const;
  /// Reads such a column.
  std::string definition_in(const catalog_row& row, int column);

  // catalog_code.cpp
  void load_types();
  void load_type_parts();
  void load_functions();
  void load_user_functions();
  void load_operators();
  void load_type_functions();
  void load_event_triggers();
  void add_type(oid type, std::vector<routing::qualified_name>& types) const;
  routing::type_info& entry_of(const routing::qualified_name& name);

  // catalog_relations.cpp
  void load_relations();
  void load_columns();
  void load_column_expressions();
  void load_keys();
  void load_families();
  void load_foreign_keys();
  void load_triggers();
  void load_rules();
  void load_row_expressions();
  void load_index_functions();
  /// Visits the rows whose first column is the OID of a relation that we keep.
  template <class Visitor>
  void for_each_relation(const std::string& sql, Visitor visit);

  catalog_snapshot snapshot_;
  routing::catalog catalog_;
  std::string locked_;  ///< OIDs with commas.
  std::unordered_map<oid, known_type> types_;
  std::unordered_map<std::string, routing::type_info> type_entries_;
  std::unordered_map<oid, routing::qualified_name> functions_;
  std::unordered_map<oid, known_relation> relations_;
};

}  // namespace hihooi::engines::postgresql
