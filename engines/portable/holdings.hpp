#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engines/portable/ends.hpp"
#include "engines/replica.hpp"

// What a store's notes say about the replica; see docs/formats.md. Each call needs an open
// transaction, and tells of that transaction's state. Each throws failure for damaged notes, or
// for those of a newer format.
namespace hihooi::engines::portable {

/// The highest value that a counter's column has had since seeding.
struct counter_mark {
  std::uint32_t table = 0;  ///< By its place in the holdings.
  std::uint32_t column = 0;
  std::int64_t highest = 0;
};

/// The small note, which every commit rewrites.
struct progress {
  std::string cluster_id;
  std::string source;  ///< The scheme of the primary whose tables it holds.
  /// None while it is being seeded. Then no table may be read.
  std::optional<replica_position> position;
  std::optional<incarnation> claimed_by;
  /// Random, and new whenever the holdings change, so that a copy of them can be kept until then.
  std::uint64_t edition = 0;
  bool is_promoted = false;  ///< A promotion has begun, so it applies no more.
  std::vector<counter_mark> counters;
  /// Set while it has no position because it is following a schema change. The tables that have
  /// no obstacle are as they were here.
  std::optional<replica_position> resumes_from;
};

// The obstacles of the other tables meanwhile.
inline constexpr std::string_view being_changed = "its definition is being changed";
inline constexpr std::string_view awaits_rows = "it is being filled";

/// What the store could not make of a held table, such as an index.
struct unmade_part {
  std::string words;
  table_name owner;

  bool operator==(const unmade_part&) const = default;
};

/// The large note.
struct holdings {
  /// All of the primary's tables. One with an `obstacle` is not held, for that reason: its rows
  /// are missing or stale, and must not be read.
  schema defined;
  std::vector<unmade_part> unmade;
  std::vector<table_name> unfit;  ///< The tables whose obstacle came with their description.
  std::string memo;               ///< For `source::read`.

  bool operator==(const holdings&) const = default;

  /// Null if the primary has no such table.
  const table* find(const table_name& name) const;
  table* find(const table_name& name);
};

/// Nothing if the database is no mixed replica.
std::optional<progress> read_progress(store& replica);
void write_progress(store& replica, const progress& now);

/// Empty if there are none yet.
holdings read_holdings(store& replica);

/// Gives `now` a new edition, and writes both.
void write_holdings(store& replica, const holdings& held, progress& now);

std::string encode(const holdings& held);
holdings decode_holdings(std::string_view text);

}  // namespace hihooi::engines::portable
