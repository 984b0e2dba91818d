#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "routing/access_set.hpp"

namespace hihooi::buffer {

/// PostgreSQL gives every value as `text`. Engines whose values carry their own type use the rest.
enum class value_kind : std::uint8_t { null, unchanged, text, integer, real, blob };

/// Integers are in decimal, and reals in a decimal form that reads back exactly.
struct value {
  value_kind kind = value_kind::null;
  std::string bytes;

  bool operator==(const value&) const = default;
};

struct column_layout {
  std::string name;
  std::string type;  ///< In the primary's own words.
  bool is_key = false;

  bool operator==(const column_layout&) const = default;
};

/// A table as it was when its rows changed. With no key column, a row is known by all its values.
struct table_layout {
  std::string schema;
  std::string name;
  std::vector<column_layout> columns;

  bool operator==(const table_layout&) const = default;
};

/// One copy of a layout, for the many parts that name its table. It stands in for the layout.
class shared_layout {
 public:
  shared_layout(table_layout layout = {})
      : layout_(std::make_shared<const table_layout>(std::move(layout))) {}
  shared_layout(std::string schema, std::string name, std::vector<column_layout> columns = {})
      : shared_layout(table_layout{std::move(schema), std::move(name), std::move(columns)}) {}
  operator const table_layout&() const { return *layout_; }

  const table_layout& operator*() const { return *layout_; }
  const table_layout* operator->() const { return layout_.get(); }
  bool operator==(const shared_layout& other) const { return *layout_ == *other; }

 private:
  std::shared_ptr<const table_layout> layout_;
};

enum class row_operation : std::uint8_t { insert, update, erase };

/// `before` and `after` are each empty or hold a value for every column of the layout.
struct row_change {
  row_operation operation = row_operation::insert;
  std::uint32_t table = 0;  ///< An index into the part's `tables`.
  /// At least the key. Empty for an insert, and may be for an update that keeps its key.
  std::vector<value> before;
  std::vector<value> after;  ///< Empty for an erase. Its key columns are never `unchanged`.

  bool operator==(const row_change&) const = default;
};

struct truncation {
  std::vector<std::uint32_t> tables;

  bool operator==(const truncation&) const = default;
};

/// A change of schema, rights or roles. Its kind and context are the engine's own.
struct schema_change {
  std::string kind;
  std::string text;
  std::vector<std::pair<std::string, std::string>> context;

  bool operator==(const schema_change&) const = default;
};

using change = std::variant<row_change, truncation, schema_change>;

/// Changes in the order in which the primary made them.
struct change_list {
  std::vector<shared_layout> tables;
  std::vector<change> changes;

  bool operator==(const change_list&) const = default;
};

/// Capture cuts a transaction after about this many bytes of values, so that one of any size
/// passes through in bounded memory.
inline constexpr std::size_t part_target_bytes = 256 * 1024;

/// One committed transaction, a TState, is one or more parts under one TSID.
struct tstate_part {
  tsid id{};
  std::uint32_t index = 0;
  bool last = true;
  epoch leader{};
  source_position position{};       ///< Of the commit; set in the last part.
  std::int64_t commit_time_us = 0;  ///< Since 1970, by the primary's clock.
  change_list content;

  bool operator==(const tstate_part&) const = default;
};

/// A part as it is stored and sent.
struct encoded_part {
  tsid id{};
  std::uint32_t index = 0;
  bool last = true;
  source_position position{};
  std::string bytes;
};

/// Versioned and checksummed; see docs/formats.md.
encoded_part encode(const tstate_part& part);

/// Throws failure if the bytes are damaged or of a newer format.
tstate_part decode(std::string_view bytes);

/// What some changes wrote.
struct written_rows {
  /// Exact rows where the table has a key, with all columns; everything after a schema change.
  routing::access_set writes;
  /// The tables that saw anything but updates that keep the key. Sorted.
  std::vector<table_id> reshaped;
};

/// Widens `written` by `changes`.
void add(written_rows& written, const change_list& changes);

}  // namespace hihooi::buffer
