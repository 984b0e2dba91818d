#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "buffer/tstate.hpp"
#include "config/failure.hpp"

// Tables and values in no engine's words, as they pass from a primary to a replica of another
// engine.
namespace hihooi::engines::portable {

/// Each kind gives a value exactly one spelling, so that equal bytes mean equal values.
enum class kind : std::uint8_t {
  boolean,  ///< `t` or `f`.
  integer,  ///< Signed, in decimal.
  /// With no exponent, and as many digits after the point as the value shows. `NaN`, `Infinity`
  /// and `-Infinity` too.
  decimal,
  real32,     ///< As `spell` gives it.
  real64,     ///< Likewise.
  text,       ///< Valid UTF-8, which may hold a NUL. Any padding is part of it.
  bytes,      ///< The bytes themselves.
  date,       ///< `2024-02-29`, in the years 1 to 9999 of the Gregorian calendar.
  time,       ///< `23:59:59.000000`, before midnight.
  timestamp,  ///< A date, a space and a time, in no zone.
  instant,    ///< A timestamp in UTC.
  uuid,       ///< In lower case, with hyphens.
  json,       ///< Its text, byte for byte.
};

struct type {
  kind what = kind::text;
  /// An integer's bits (16, 32 or 64), a decimal's digits, a text's characters, or the number of
  /// bytes. 0 is no limit.
  std::uint32_t size = 0;
  /// Digits after the point, of a decimal that has a size, or of the seconds in a time.
  std::uint32_t scale = 0;

  bool operator==(const type&) const = default;
};

/// What an insert that names no value gets. It takes effect on promotion.
enum class default_kind : std::uint8_t { none, constant, now, counter };

struct column {
  std::string name;
  portable::type type;
  std::string declared;  ///< Its type in the primary's own words.
  bool is_nullable = true;
  /// The primary's collation, if values with different bytes can be equal there.
  std::string loose_collation;
  default_kind filled_by = default_kind::none;
  /// The value, if it is filled by a constant. Of a counter, the highest that is known to be used,
  /// perhaps by a row that is gone, or empty.
  std::string constant;

  bool operator==(const column&) const = default;
};

struct table_name {
  std::string schema;  ///< Empty for the primary's default one.
  std::string name;

  auto operator<=>(const table_name&) const = default;
};

struct index {
  std::string name;
  std::vector<std::string> columns;
  bool is_unique = false;

  bool operator==(const index&) const = default;
};

enum class reaction : std::uint8_t { refuse, cascade, set_null };

struct foreign_key {
  std::string name;
  std::vector<std::string> columns;
  table_name parent;
  std::vector<std::string> parent_columns;
  reaction on_update = reaction::refuse;
  reaction on_delete = reaction::refuse;

  /// Whether a change of a parent's row can change the child's rows.
  bool acts() const { return on_update != reaction::refuse || on_delete != reaction::refuse; }
  bool operator==(const foreign_key&) const = default;
};

struct table {
  table_name name;
  std::vector<column> columns;
  /// The columns by which capture knows a row. With none, it is known by all its values.
  std::vector<std::string> key;
  std::vector<index> indexes;
  std::vector<foreign_key> foreign_keys;
  /// Why no other engine can hold it, as "column c has the type point". Empty if one may.
  std::string obstacle;

  bool operator==(const table&) const = default;
};

struct schema {
  std::vector<table> tables;
  /// What the primary has beyond them, each in words: "the trigger audit on orders".
  std::vector<std::string> untranslated;

  bool operator==(const schema&) const = default;
};

/// A value for each column of a table, in their order. Each is `null`, `text` in its kind's
/// spelling, or in an update `unchanged`.
using row = std::vector<buffer::value>;

/// A table or a value cannot be carried exactly. The message names the column and the cause, and
/// never the value.
class not_held : public failure {
 public:
  using failure::failure;
};

/// The fewest digits that read back exactly, as `std::to_chars` gives them, or `NaN`, `Infinity`
/// or `-Infinity`.
std::string spell(float number);
std::string spell(double number);

/// `schema.name`, or the name alone in the default schema. It is also the table's name in an
/// engine that has no schemas.
std::string qualified(const table_name& name);

}  // namespace hihooi::engines::portable
