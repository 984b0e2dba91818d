#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <type_traits>

namespace hihooi {

/// A committed transaction's place in commit order. Gapless from 1; 0 is "before any".
enum class tsid : std::uint64_t {};

/// A place in the primary's own log, growing in commit order. On PostgreSQL, an LSN.
enum class source_position : std::uint64_t {};

/// Names one unbroken run of TSIDs. A gap in capture starts a new one. 0 is none.
enum class history_id : std::uint64_t {};

/// Counts the TMs that have led this cluster.
enum class epoch : std::uint64_t {};

/// A random number that matches a commit in the primary's log to the session that sent it.
enum class commit_token : std::uint64_t {};

/// A random number that an extractor leaves in its replica on connecting, and that a crash of the
/// replica wipes. A reported position holds only for connections that find the same number.
enum class incarnation : std::uint64_t {};

/// Changes whenever the primary's schema or roles do.
enum class catalog_version : std::uint64_t {};

// Hashes of names and keys. They mean the same on every node, and a collision can only make two
// sets overlap that need not.
enum class table_id : std::uint64_t {};
enum class column_id : std::uint64_t {};
enum class row_key : std::uint64_t {};

template <class Id>
  requires std::is_enum_v<Id>
constexpr std::underlying_type_t<Id> number(Id id) {
  return static_cast<std::underlying_type_t<Id>>(id);
}

constexpr tsid next(tsid id) {
  return tsid{number(id) + 1};
}

table_id table_id_of(std::string_view schema, std::string_view name);
column_id column_id_of(std::string_view name);

/// From the key's values as the capture spells them, in the table's column order.
row_key row_key_of(std::span<const std::string_view> values);

}  // namespace hihooi
