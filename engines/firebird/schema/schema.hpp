#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "buffer/tstate.hpp"

// A database's schema as plain data, from which another database can be given the same one.
namespace hihooi::engines::firebird {

/// What layouts and the catalog give as every table's schema, since Firebird has none.
inline constexpr const char* main_schema = "main";

std::string quote_name(std::string_view name);
std::string quote_text(std::string_view text);

/// Whether hihooi keeps something of this name.
bool is_own_name(std::string_view name);

/// How a column's values are carried. The numbers are stored.
enum class value_form : std::uint8_t {
  integer = 0,
  decimal = 1,
  real = 2,
  boolean = 3,
  moment = 4,  ///< A date, a time or both.
  fixed_string = 5,
  string = 6,
  blob = 7,
};

/// A stored column.
struct column {
  std::string name;
  std::string type;    ///< Such as `VARCHAR(8) CHARACTER SET UTF8`, and never a domain.
  std::string domain;  ///< Empty if it has none.
  std::string collation;
  value_form form = value_form::integer;
  std::uint64_t max_bytes = 0;  ///< Of a string.
  std::uint64_t id = 0;         ///< It stays the same when the column is renamed.
  bool is_not_null = false;     ///< By its own constraint.
  bool is_required = false;     ///< By that, or by its domain's.
  bool is_identity = false;
  bool is_key = false;

  bool operator==(const column&) const = default;
};

struct table {
  std::string name;
  std::vector<column> columns;
  std::string lifetime;  ///< The ON COMMIT clause of a temporary table. Else empty.

  const column* find(std::string_view column_name) const;
  bool has_key() const;

  /// As TStates give it, with names in lower case.
  buffer::table_layout layout() const;

  bool operator==(const table&) const = default;
};

/// Objects are created in this order, and dropped in the opposite one. The numbers are stored.
enum class stage : std::uint8_t {
  foundations = 0,  ///< What tables are made of. Tables come next.
  headers = 1,      ///< Routines with no body, so that anything can name them.
  derived = 2,      ///< Computed columns.
  column_order = 3,
  views = 4,
  bodies = 5,  ///< A seed's rows come next.
  restrictions = 6,
  keys = 7,
  behavior = 8,  ///< Defaults, foreign keys, checks and triggers.
  rights = 9,
};

/// Which databases have an object. A replica has nothing that fires when rows change.
enum class presence : std::uint8_t { everywhere = 0, primary = 1, replica = 2 };

/// Anything but a table's stored columns.
struct schema_object {
  std::string name;  ///< In words, such as `the view "V"`, and unique.
  stage when = stage::foundations;
  std::vector<std::string> create;  ///< Statements, for one transaction.
  std::string drop;                 ///< Empty if there is nothing to undo.
  std::string alter;  ///< Makes any other version into this one. If empty, that is dropped first.
  std::string table;  ///< Set if it must be dropped while that table's columns are replaced.
  presence where = presence::everywhere;
  /// Its text may no longer compile, though Firebird runs what it once compiled. A replica can do
  /// without it, and says so before a promotion.
  bool is_optional = false;

  bool operator==(const schema_object&) const = default;
};

struct schema {
  std::vector<table> tables;
  std::vector<schema_object> objects;
  std::vector<std::string> omissions;  ///< In words, what no other database can be given.

  const table* find(std::string_view table_name) const;

  /// Without the objects that only the other kind of database has.
  schema as_on(presence side) const;

  bool operator==(const schema&) const = default;
};

/// Versioned. Decoding throws failure if the bytes are damaged or of a newer format.
std::string encode(const table& described);
std::string encode(const schema& described);
table decode_table(std::string_view bytes);
schema decode_schema(std::string_view bytes);

}  // namespace hihooi::engines::firebird
