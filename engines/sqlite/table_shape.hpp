#pragma once

#include <optional>

#include "engines/sqlite/connection.hpp"

namespace hihooi::engines::sqlite {

inline constexpr const char* main_schema = "main";

enum class affinity { integer, text, blob, real, numeric };
affinity affinity_of(std::string_view declared_type);

struct column_shape {
  std::string name;  ///< In lower case.
  std::string type;
  bool is_key = false;
  bool is_generated = false;
  bool is_stored = true;
};

/// A table that replicas hold.
struct table_shape {
  std::vector<column_shape> columns;
  bool has_rowid = true;
  std::optional<std::size_t> rowid_alias;  ///< Its INTEGER PRIMARY KEY, among `columns`.
  std::string key_index;                   ///< The index of any other primary key.

  /// The columns that are not generated, and then the rowid unless one of them is its alias.
  buffer::table_layout layout;
  /// The places in the layout that find one row: the rowid's, or else the primary key's.
  std::vector<std::size_t> locator;

  std::string sql_name() const;
  std::string column_list() const;

  /// The query that gives all its rows, as the layout has them.
  std::string scan() const;
};

/// None for a view, a virtual table and its storage, hihooi's own tables and a name that is not in
/// use. Raises an error if the table's columns hide all three names of its rowid.
std::optional<table_shape> load_shape(connection& database, std::string_view name);

/// Of the tables that users created.
std::vector<table_shape> load_shapes(connection& database);

/// Shapes by name, for as long as the schema stays the same.
class shape_cache {
 public:
  explicit shape_cache(connection& database) : database_(database) {}

  /// Call it in a transaction, before `find`. Returns whether the schema may have changed.
  bool refresh();

  /// Call it after a rollback, since another schema may come to have the same version.
  void forget() { version_.reset(); }

  const table_shape* find(const std::string& name);

 private:
  connection& database_;
  std::optional<std::int64_t> version_;
  std::map<std::string, std::optional<table_shape>> shapes_;
};

}  // namespace hihooi::engines::sqlite
