#pragma once

#include <map>

#include "engines/mariadb/connection.hpp"
#include "routing/catalog.hpp"

// The tables of the replicated database, as `information_schema` has them now.
namespace hihooi::engines::mariadb {

struct column_shape {
  std::string name;
  std::string base_type;  ///< Such as `int`.
  std::string type;       ///< Such as `int(10) unsigned`.
  std::string charset;    ///< Empty unless it holds text.
  std::string collation;
  std::string default_value;  ///< Or the expression that generates it.
  bool is_key = false;
  bool is_generated = false;
  bool is_virtual = false;  ///< Generated, and not stored.
  bool is_auto_increment = false;
  bool is_auto_updated = false;  ///< ON UPDATE CURRENT_TIMESTAMP.
  bool is_invisible = false;
  bool is_nullable = true;
  std::uint64_t length = 0;  ///< The characters of a text, or the bytes of a binary string.

  /// The type, with any collation.
  std::string declared() const { return charset.empty() ? type : type + " collate " + collation; }
  bool is_integer() const;
  bool is_float() const { return base_type == "float" || base_type == "double"; }
};

struct table_shape {
  enum class kind { table, view, sequence };
  std::string name;
  kind what = kind::table;
  std::string unheld;  ///< Why replicas have none of a table's rows. Empty if they have all.
  std::uint64_t estimated_bytes = 0;
  std::vector<column_shape> columns;

  bool is_held_table() const { return what == kind::table && unheld.empty(); }
  bool has_key() const;
};

struct foreign_key {
  std::string child;
  std::string parent;  ///< Empty if it is in another database.
  std::vector<std::string> parent_columns;
  routing::referential_action on_update = routing::referential_action::none;
  routing::referential_action on_delete = routing::referential_action::none;
  std::string name;
  std::vector<std::string> columns;  ///< Of the child, in the order of the parent's.

  bool has_action() const;
};

using table_shapes = std::map<std::string, table_shape>;

table_shapes load_shapes(connection& server);
std::vector<foreign_key> load_foreign_keys(connection& server);

/// Runs a query in which each `{0}` stands for the database's name.
std::vector<fields> ask_about_database(connection& server, std::string_view query);

}  // namespace hihooi::engines::mariadb
