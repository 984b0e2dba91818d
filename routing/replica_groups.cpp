#include "routing/replica_groups.hpp"

#include <algorithm>
#include <bit>

namespace hihooi::routing {
namespace {

std::vector<table_split> splits_among(table_id table, std::span<const holdings* const> by_slot,
                                      replica_mask among) {
  std::vector<const holdings*> counted(by_slot.size());
  for (const replica_slot slot : slots_in(partial_among(by_slot, among))) {
    counted[slot] = by_slot[slot];
  }
  return splits_of(table, counted);
}

/// Those of the part's holders that hold every table of the scope by its filter.
replica_mask holders_throughout(const table_part& part, const read_scope& scope,
                                std::span<const holdings* const> by_slot) {
  replica_mask found = 0;
  for (const replica_slot slot : slots_in(part.holders)) {
    const auto is_held_so = [&](const table_scan& scan) {
      const held_table* held = by_slot[slot]->find(scan.table);
      return held != nullptr && (!held->stores_rows || held->rows == part.rows);
    };
    if (std::ranges::all_of(scope.scans, is_held_so)) found |= bit_of(slot);
  }
  return found;
}

}  // namespace

std::vector<replica_slot> slots_in(replica_mask mask) {
  std::vector<replica_slot> slots;
  for (; mask != 0; mask &= mask - 1) slots.push_back(std::countr_zero(mask));
  return slots;
}

replica_mask partial_among(std::span<const holdings* const> by_slot, replica_mask among) {
  replica_mask partial = 0;
  for (replica_slot slot = 0; slot < by_slot.size(); ++slot) {
    if (by_slot[slot] != nullptr) partial |= bit_of(slot);
  }
  return partial & among;
}

std::vector<replica_mask> alike_holders(std::span<const holdings* const> by_slot,
                                        replica_mask among) {
  std::vector<replica_mask> kinds;
  for (const replica_slot slot : slots_in(partial_among(by_slot, among))) {
    auto same = std::ranges::find_if(kinds, [&](replica_mask kind) {
      return by_slot[std::countr_zero(kind)]->tables == by_slot[slot]->tables;
    });
    if (same == kinds.end()) same = kinds.insert(same, 0);
    *same |= bit_of(slot);
  }
  return kinds;
}

bool reads_split_table(const read_scope& scope, std::span<const holdings* const> by_slot,
                       replica_mask among) {
  return std::ranges::any_of(scope.scans, [&](const table_scan& scan) {
    return !splits_among(scan.table, by_slot, among).empty();
  });
}

std::vector<replica_mask> holders_of_parts(const read_scope& scope,
                                           std::span<const holdings* const> by_slot,
                                           replica_mask among) {
  if (scope.everything) return {};
  for (const table_scan& scan : scope.scans) {
    const std::vector<table_split> splits = splits_among(scan.table, by_slot, among);
    for (const table_split& split : splits) {
      std::vector<replica_mask> holders;
      holders.reserve(split.size());
      for (const table_part& part : split) {
        holders.push_back(holders_throughout(part, scope, by_slot));
      }
      if (std::ranges::count(holders, replica_mask{0}) == 0) return holders;
    }
    // A split that all of them share is one of this table's.
    if (!splits.empty()) break;
  }
  return {};
}

}  // namespace hihooi::routing
