#include "routing/holdings.hpp"

#include <openssl/sha.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <tuple>

#include "config/moment.hpp"

namespace hihooi::routing {
namespace {

using kind = row_filter::kind;

std::optional<std::int64_t> integer_in(std::string_view text) {
  std::int64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return value;
}

/// What lies beyond all that a filter can name is at one end: an unsigned integer of 64 bits, an
/// infinity, a year before Christ or after 9999.
std::int64_t place_in(const row_filter& range, std::string_view value) {
  if (!range.is_period()) {
    if (const std::optional<std::int64_t> number = integer_in(value)) return *number;
  } else if (const std::optional<config::moment> time = config::parse_moment(value)) {
    return time->utc_us();
  }
  return value.starts_with('-') || value.ends_with("BC") ? row_filter::lowest : row_filter::highest;
}

std::int64_t hash_of(std::string_view value, key_form form) {
  if (form == key_form::integer) return integer_in(value).value_or(0);
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(value.data()), value.size(), digest.data());
  std::int64_t hash = 0;
  for (std::size_t i = 0; i < 4; ++i) hash = (hash * 256) + digest.at(i);
  return hash;
}

bool is_within(const column_bound& bound, const held_table& held) {
  if (held.rows.is_range() && bound.low >= held.rows.low && bound.high <= held.rows.high) {
    return true;
  }
  return !bound.values.empty() &&
         std::ranges::all_of(bound.values, [&](const auto& value) { return held.takes(value); });
}

auto order_of(const table_part& part) {
  const row_filter& rows = part.rows;
  return std::tie(rows.what, rows.column, rows.modulus, rows.remainder, rows.low, rows.high);
}

/// Each filter once, in the order above.
std::vector<table_part> parts_of(table_id table, std::span<const holdings* const> by_slot) {
  std::vector<table_part> parts;
  for (replica_slot slot = 0; slot < by_slot.size(); ++slot) {
    const held_table* held = by_slot[slot] == nullptr ? nullptr : by_slot[slot]->find(table);
    if (held == nullptr || held->rows.takes_all()) continue;
    auto same = std::ranges::find(parts, held->rows, &table_part::rows);
    if (same == parts.end()) same = parts.insert(same, {held->rows});
    same->holders |= bit_of(slot);
  }
  std::ranges::sort(parts, {}, order_of);
  return parts;
}

/// Of ranges sorted by their starts, the most that follow each other from end to end.
table_split longest_chain(std::span<const table_part> ranges) {
  std::map<std::int64_t, table_split> chain_up_to;
  for (const table_part& range : ranges) {
    table_split chain;
    if (range.rows.low != row_filter::lowest) {
      const auto before = chain_up_to.find(range.rows.low - 1);
      if (before == chain_up_to.end()) continue;
      chain = before->second;
    }
    chain.push_back(range);
    table_split& best = chain_up_to[range.rows.high];
    if (chain.size() > best.size()) best = std::move(chain);
  }
  return chain_up_to[row_filter::highest];
}

}  // namespace

bool held_table::takes(std::optional<std::string_view> value) const {
  if (rows.takes_all()) return true;
  if (rows.is_range()) {
    const std::int64_t place = value ? place_in(rows, *value) : row_filter::lowest;
    return place >= rows.low && place <= rows.high;
  }
  const std::int64_t modulus = rows.modulus;
  const std::int64_t hash = value ? hash_of(*value, form) : 0;
  return ((hash % modulus) + modulus) % modulus == rows.remainder;
}

const held_table* holdings::find(table_id table) const {
  const auto found = std::ranges::lower_bound(tables, table, {}, &held_table::id);
  return found != tables.end() && found->id == table ? &*found : nullptr;
}

bool covers(const held_table& held, const table_scan& scan) {
  if (held.rows.takes_all()) return true;
  const column_id column = column_id_of(held.rows.column);
  return std::ranges::any_of(scan.bounds, [&](const column_bound& bound) {
    return bound.column == column && is_within(bound, held);
  });
}

bool covers(const holdings& held, const read_scope& scope) {
  return !scope.everything && first_uncovered(held, scope) == nullptr;
}

const table_scan* first_uncovered(const holdings& held, const read_scope& scope) {
  for (const table_scan& scan : scope.scans) {
    const held_table* table = held.find(scan.table);
    if (table == nullptr || !covers(*table, scan)) return &scan;
  }
  return nullptr;
}

replica_mask lacking(std::span<const holdings* const> by_slot, const read_scope& scope) {
  replica_mask found = 0;
  for (replica_slot slot = 0; slot < by_slot.size(); ++slot) {
    if (by_slot[slot] != nullptr && !covers(*by_slot[slot], scope)) {
      found |= bit_of(slot);
    }
  }
  return found;
}

std::vector<table_split> splits_of(table_id table, std::span<const holdings* const> by_slot) {
  const std::vector<table_part> parts = parts_of(table, by_slot);
  std::vector<table_split> splits;
  for (auto first = parts.begin(); first != parts.end();) {
    const row_filter& rows = first->rows;
    const auto end = std::find_if(first, parts.end(), [&](const table_part& part) {
      return part.rows.what != rows.what || part.rows.column != rows.column ||
             part.rows.modulus != rows.modulus;
    });
    table_split split =
        rows.what == kind::hash ? table_split{first, end} : longest_chain({first, end});
    if (split.size() >= std::max<std::size_t>(2, rows.modulus)) splits.push_back(std::move(split));
    first = end;
  }
  return splits;
}

}  // namespace hihooi::routing
