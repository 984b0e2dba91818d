#pragma once

#include <map>
#include <memory>
#include <span>
#include <stop_token>

#include "config/database_url.hpp"
#include "engines/portable/changes/edits.hpp"

// What an engine provides to take part in a mixed cluster. Connections block, and fail, as those
// of `engine` do.
namespace hihooi::engines::portable {

/// Streams rows, in no order. Its connection does nothing else until it is destroyed.
class row_cursor {
 public:
  virtual ~row_cursor() = default;

  /// False after the last. Throws not_held for a value that has no portable spelling.
  virtual bool next(row& into) = 0;
};

/// One unchanging state of a primary, held until destruction.
class source_snapshot {
 public:
  virtual ~source_snapshot() = default;

  /// It holds exactly the commits up to this position.
  virtual source_position position() const = 0;
  virtual std::string cluster_id() const = 0;

  /// Every table, even one with an obstacle. A table has one unless capture gives each change of
  /// each of its columns, or `source::implied_by` does.
  virtual schema describe() = 0;
  virtual std::unique_ptr<row_cursor> scan(const table& of) = 0;

  /// What `source::read` needs to know of this state, for the first change after it.
  virtual std::string memo() const { return {}; }
};

/// An engine as the primary of a mixed cluster. Only `open_snapshot` connects.
class source {
 public:
  virtual ~source() = default;

  virtual std::unique_ptr<source_snapshot> open_snapshot(const config::database_url& primary,
                                                         std::stop_token stop) const = 0;

  /// Empty for a table of the engine's own, whose changes mean nothing elsewhere.
  virtual table_name name_of(const buffer::table_layout& captured) const = 0;

  /// The spelling of a captured value, which is neither `null` nor `unchanged`. It is the one that
  /// a scan gives. Throws not_held.
  virtual std::string translate(const column& of, const buffer::value& captured) const = 0;

  enum class implication : std::uint8_t {
    nothing,        ///< No table's rows or definition change, as with a grant.
    cascades,       ///< The next row change fires foreign keys, whose changes capture lacks.
    new_structure,  ///< Definitions may have changed, and rows with them.
  };
  virtual implication implied_by(const buffer::schema_change& change) const = 0;

  /// Nothing if the layout is a table's own. Otherwise its row changes mean only this.
  virtual std::optional<implication> implied_by(const buffer::table_layout& /*captured*/) const {
    return std::nullopt;
  }

  /// For a change that implies a new structure. `memo` passes from one change to the next. With
  /// `doubt_everything()`, every table is copied again.
  virtual change_reading read(const buffer::schema_change& change, std::string& memo) const = 0;

  /// Of any change.
  change_reading reading_of(const buffer::schema_change& change, std::string& memo) const {
    return implied_by(change) == implication::nothing ? change_reading{} : read(change, memo);
  }

  /// Whether a change of type leaves each value's spelling, and its captured form, as they were.
  virtual bool keeps_values(const column& /*before*/, const column& /*after*/) const {
    return false;
  }
};

/// A change of one table's columns that keeps its name, its key and its values.
struct table_change {
  table from;
  table to;  ///< Its indexes are some of those of `from`.
  /// For each column of `to`: its place in `from`, or none if it is new.
  std::vector<std::optional<std::size_t>> origins;
  row fills;  ///< Likewise: the value of a new column in every row.
};

/// One connection to a replica that holds another engine's tables. Text compares by its bytes
/// there. Until `finish`, a table has its key, and no other constraint, default or unique index.
///
/// A call that throws not_held leaves the transaction open, and that table's rows unknown. After
/// any other error the transaction is rolled back.
class store {
 public:
  virtual ~store() = default;

  /// Names something that the database holds, or is empty. It does not count the notes.
  virtual std::string any_object() = 0;

  /// Outside a transaction. Leaves the database as a new one is, and open to writes, though it was
  /// a mixed replica or one of its own engine. What marks it as hihooi's goes last.
  virtual void drop_everything() = 0;

  /// A reading transaction sees one state, and can change nothing.
  enum class access : std::uint8_t { read, write };
  virtual void begin(access wanted) = 0;
  /// It is durable when it returns.
  virtual void commit() = 0;
  virtual void rollback() = 0;

  // The notes are hihooi's own, of any size, and change together with the rows. A writing
  // transaction locks them when it begins, so that there is one at a time.

  /// Outside a transaction. It does nothing if they exist.
  virtual void create_notes() = 0;
  virtual void drop_notes() = 0;
  /// Nothing if it, or the notes, are missing.
  virtual std::optional<std::string> note(const std::string& name) = 0;
  virtual void set_note(const std::string& name, const std::string& text) = 0;

  // Definitions change outside any transaction, and each call may be repeated.

  /// Throws not_held, having made nothing, if a name or a type has no exact counterpart.
  virtual void create(const table& defined) = 0;
  virtual void drop(const table_name& name) = 0;
  /// Names, in words, each index that it could not make.
  virtual std::vector<std::string> add_indexes(const table& defined) = 0;
  /// Makes them an application's tables: with NOT NULL, defaults, unique indexes, foreign keys,
  /// and counters past every value and their `constant`. Names, in words, what it could not make.
  virtual std::vector<std::string> finish(std::span<const table> all) = 0;

  // These two are never repeated. Each throws not_held if the engine cannot do that in place, and
  // the table is then fit only to be dropped.

  virtual void alter(const table_change& change) = 0;
  /// The table has no index but its key's.
  virtual void rename(const table& defined, const table_name& to) = 0;

  // Rows change in a writing transaction. A row that is looked for needs only its key, and with no
  // key one of its equals is taken. Each throws not_held for a value that would not read back the
  // same, and failure unless each row is found.

  virtual void insert(const table& into, std::span<const row> rows) = 0;
  virtual void update(const table& of, const row& before, const row& after) = 0;
  virtual void erase(const table& from, std::span<const row> rows) = 0;
  virtual void clear(const table& of) = 0;

  /// The rows whose columns, by their place, have exactly these values. All rows, if there are
  /// none. A value that the table could not hold matches no row.
  virtual std::unique_ptr<row_cursor> scan(const table& of,
                                           const std::map<std::size_t, std::string>& equal) = 0;
};

}  // namespace hihooi::engines::portable
