#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstdint>
#include <span>

#include "engines/wire/messages.hpp"
#include "routing/catalog.hpp"

namespace hihooi::actors {

/// Objects from here on were made by users, and have other numbers in each database.
inline constexpr std::uint32_t first_user_oid = 16384;

/// Whether a value of this built-in type can hold any other: `record` and its array.
inline bool is_record_type(std::uint32_t oid) {
  return oid == 2249 || oid == 2287;
}

/// Turns a replica's table, column and type numbers into the primary's, which clients cache and
/// look up in the primary's catalog.
class oid_translation {
 public:
  oid_translation(const routing::object_ids& primary, const routing::object_ids& replica);

  /// For a replica of another engine, whose objects have no number on the primary.
  oid_translation() : is_from_other_engine_(true) {}

  bool is_from_other_engine() const { return is_from_other_engine_; }

  /// False if the client must not see this result: an object is unknown, or binary values would
  /// carry the replica's numbers inside them.
  bool translate(std::span<wire::column_description> columns) const;

  /// Whether binary values of this type, by the primary's number, are the same on the replica.
  bool is_portable_in_binary(std::uint32_t primary_type) const;

 private:
  struct column {
    std::uint32_t table_oid;
    std::int16_t number;
  };

  absl::flat_hash_map<std::pair<std::uint32_t, std::int16_t>, column> columns_;
  absl::flat_hash_map<std::uint32_t, std::uint32_t> types_;
  absl::flat_hash_map<std::uint32_t, bool> embeds_oids_;
  bool is_from_other_engine_ = false;
};

}  // namespace hihooi::actors
