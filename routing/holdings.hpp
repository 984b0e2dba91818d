#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "config/table_choice.hpp"
#include "routing/catalog.hpp"
#include "routing/route.hpp"

// What a partial replica holds, what a read could touch, and whether the one covers the other.
//
// A partial replica has every definition, and the rows of some tables: all of a table's rows, or
// those that a filter takes. At any TSID it has exactly the primary's rows of that TSID within its
// holdings. So a read gives the primary's answer there if it could touch no row outside them.
namespace hihooi::routing {

using config::row_filter;

struct held_table {
  table_id id{};
  qualified_name name;             ///< As capture spells it.
  row_filter rows;                 ///< Likewise its column.
  key_form form = key_form::none;  ///< Of that column. A period's is `none`.
  bool stores_rows = true;         ///< A partitioned table does not, and every replica holds it.

  bool operator==(const held_table&) const = default;

  /// Whether a row belongs here whose filter column has this value, as capture spells it. None is
  /// NULL. An integer is its own hash, and any other value's is the first 32 bits of its SHA-256.
  /// Replicas are filled by this, so it is a stored format.
  bool takes(std::optional<std::string_view> value) const;
};

/// They change only with the schema or with a seeding.
struct holdings {
  std::vector<held_table> tables;  ///< Sorted by id.
  /// The tables that are chosen and cannot be held, each with the reason.
  std::map<std::string, std::string> not_held;

  bool operator==(const holdings&) const = default;

  /// Null if it holds no row of the table.
  const held_table* find(table_id table) const;
};

/// What a column's value must be for a row to bear on a result. It is not NULL.
struct column_bound {
  column_id column{};
  std::int64_t low = row_filter::lowest;  ///< For integers and times. Both ends are included.
  std::int64_t high = row_filter::highest;
  std::vector<std::string> values;  ///< Unless empty, it is one of these, as capture spells them.
};

/// One use of a table by a statement. It needs only the rows that are within all of its bounds.
struct table_scan {
  table_id table{};
  std::vector<column_bound> bounds;
};

/// Every row that a read could touch, through views, functions, policies and partitions too. Unlike
/// a read set it keeps values, which a filter can judge. routing/sql/row_bounds.hpp makes one.
struct read_scope {
  bool everything = true;  ///< Not all that it reads is known.
  std::vector<table_scan> scans;
};

bool covers(const held_table& held, const table_scan& scan);

/// Whether a replica provably has every row of the scope. None covers `everything`.
bool covers(const holdings& held, const read_scope& scope);

/// The first scan that it does not cover, or null.
const table_scan* first_uncovered(const holdings& held, const read_scope& scope);

/// The replicas that must not get the read, whatever they have applied. `by_slot` is null for one
/// that is not partial. The answer holds for one cluster view.
replica_mask lacking(std::span<const holdings* const> by_slot, const read_scope& scope);

/// One partition of a table, and the replicas that each hold exactly its rows.
struct table_part {
  row_filter rows;
  replica_mask holders = 0;

  bool operator==(const table_part&) const = default;
};

/// Two or more parts that share no row and leave none out: PDBREP's node group. A scan of the table
/// on one holder of each, at one TSID, gives each of the primary's rows once.
using table_split = std::vector<table_part>;

/// The ways in which these replicas hold all of a table between them: one for each modulus, and for
/// each column the chain of ranges with the most parts. `by_slot` is null for a slot that is to be
/// left out. A replica that holds the whole table is in none.
std::vector<table_split> splits_of(table_id table, std::span<const holdings* const> by_slot);

}  // namespace hihooi::routing
