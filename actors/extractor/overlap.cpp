#include "actors/extractor/overlap.hpp"

#include <absl/container/flat_hash_set.h>

#include <algorithm>

#include "buffer/logged_statement.hpp"

namespace hihooi::actors::extractor_role {
namespace {

using buffer::row_change;
using buffer::table_layout;

struct table_facts {
  table_id id{};
  bool holds_statements = false;
  std::vector<std::size_t> key;  ///< The places of its key's columns.
};

/// Most parts share their layouts, so each is looked at once.
class table_index {
 public:
  const table_facts& of(const table_layout& layout) {
    const auto [place, is_new] = known_.try_emplace(&layout);
    table_facts& facts = place->second;
    if (!is_new) return facts;
    facts.id = table_id_of(layout.schema, layout.name);
    facts.holds_statements = buffer::holds_statements(layout);
    for (std::size_t i = 0; i < layout.columns.size(); ++i) {
      if (layout.columns[i].is_key) facts.key.push_back(i);
    }
    return facts;
  }

 private:
  absl::flat_hash_map<const table_layout*, table_facts> known_;
};

bool has_table(const routing::access_set& set, table_id table) {
  return std::ranges::binary_search(set.tables, table, {}, &routing::table_access::table);
}

class row_sorter {
 public:
  row_sorter(const special_tables& special, std::span<const row_claims* const> earlier,
             row_claims& claims)
      : special_(special), earlier_(earlier), claims_(claims) {}

  bool must_wait(const table_layout& layout, const row_change& change) {
    const table_facts& table = tables_.of(layout);
    if (has_table(special_.owned, table.id)) return false;
    if (std::ranges::binary_search(special_.ordered, table.id)) {
      return claim(row_key{number(table.id)});
    }
    return !table.key.empty() && must_wait_by_key(table, change);
  }

 private:
  /// A change of key ties two rows together: what follows on either waits with it.
  bool must_wait_by_key(const table_facts& table, const row_change& change) {
    const row_key row = key_of(table, change.after.empty() ? change.before : change.after);
    const row_key former = change.before.empty() ? row : key_of(table, change.before);
    const bool takes_key = change.operation == buffer::row_operation::insert || former != row;
    if (!claim(row) && !claim(former) && !(takes_key && frees_keys_.contains(table.id))) {
      return false;
    }
    if (change.after.empty() || former != row) frees_keys_.insert(table.id);
    return claims_[row] = claims_[former] = true;
  }

  row_key key_of(const table_facts& table, const std::vector<buffer::value>& row) {
    key_.clear();
    for (const std::size_t place : table.key) key_.emplace_back(row[place].bytes);
    return row_key{number(row_key_of(key_)) ^ number(table.id)};
  }

  bool claim(row_key row) {
    const auto [place, is_new] = claims_.try_emplace(row);
    if (is_new) {
      place->second = std::ranges::any_of(
          earlier_, [&](const row_claims* held) { return held->contains(row); });
    }
    return place->second;
  }

  const special_tables& special_;
  std::span<const row_claims* const> earlier_;
  row_claims& claims_;
  /// Tables where a deferred change gives up a key, which a later one may spell otherwise.
  absl::flat_hash_set<table_id> frees_keys_;
  table_index tables_;
  std::vector<std::string_view> key_;
};

/// Rows that are applied as such claim their table as a read, so that several batches can share it.
/// They read its shadow too, of which a statement that reads the table writes a row of its own. So
/// the two kinds conflict, and neither does with its own kind.
table_id shadow_of(table_id table) {
  return table_id{~number(table)};
}

}  // namespace

void claim_tables(std::span<const buffer::tstate_part> parts, routing::batch& planned) {
  table_index tables;
  absl::flat_hash_map<table_id, bool> is_owned;
  routing::access_set reads;
  routing::access_set writes;
  for (const buffer::tstate_part& part : parts) {
    const buffer::change_list& content = part.content;
    for (const buffer::change& change : content.changes) {
      if (const auto* row = std::get_if<row_change>(&change)) {
        const table_facts& table = tables.of(content.tables[row->table]);
        if (table.holds_statements) {
          const buffer::logged_statement statement = buffer::to_statement(*row);
          routing::add(reads, statement.reads);
          routing::add(writes, statement.written.writes);
          continue;
        }
        is_owned[table.id] |= table.key.empty() && row->operation != buffer::row_operation::insert;
      } else if (const auto* truncation = std::get_if<buffer::truncation>(&change)) {
        for (const std::uint32_t index : truncation->tables) {
          is_owned[tables.of(content.tables[index]).id] = true;
        }
      }
    }
  }
  for (const auto& [table, owned] : is_owned) {
    if (owned || has_table(reads, table) || has_table(writes, table)) {
      routing::add(planned.writes, routing::table_access{.table = table});
      continue;
    }
    routing::add(planned.reads, routing::table_access{.table = table});
    routing::add(planned.reads, routing::table_access{.table = shadow_of(table)});
  }
  for (const routing::table_access& read : reads.tables) {
    routing::add(planned.writes, routing::table_access{.table = shadow_of(read.table),
                                                       .all_rows = false,
                                                       .rows = {row_key{number(planned.first)}}});
  }
  routing::add(planned.reads, reads);
  routing::add(planned.writes, writes);
}

std::vector<buffer::tstate_part> defer_shared_rows(std::span<buffer::tstate_part> parts,
                                                   const special_tables& special,
                                                   std::span<const row_claims* const> earlier,
                                                   row_claims& claims) {
  row_sorter sorter{special, earlier, claims};
  std::vector<buffer::tstate_part> deferred;
  for (buffer::tstate_part& part : parts) {
    std::vector<buffer::change>& changes = part.content.changes;
    std::vector<buffer::change> waiting;
    auto kept = changes.begin();
    for (buffer::change& change : changes) {
      const auto* row = std::get_if<row_change>(&change);
      if (row != nullptr && sorter.must_wait(part.content.tables[row->table], *row)) {
        waiting.push_back(std::move(change));
        continue;
      }
      if (!waiting.empty()) *kept = std::move(change);
      ++kept;
    }
    if (waiting.empty()) continue;
    changes.erase(kept, changes.end());
    deferred.push_back({.id = part.id, .content = {part.content.tables, std::move(waiting)}});
  }
  return deferred;
}

}  // namespace hihooi::actors::extractor_role
