#include "actors/session/traffic/fallback_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "actors/session/hash.hpp"
#include "actors/session/traffic/outline.hpp"

namespace hihooi::actors {
namespace {

constexpr std::size_t most_named_tables = 4;
constexpr std::size_t longest_obstacle_bytes = 300;

using table_names = std::map<table_id, std::string_view>;

/// Empty unless it can name them all.
std::string names_of(const std::vector<table_id>& tables, const table_names& known) {
  std::vector<std::string_view> names;
  for (const table_id table : tables) {
    if (known.at(table).empty()) return {};
    names.push_back(known.at(table));
  }
  std::ranges::sort(names);
  return fmt::format("{}", fmt::join(names, " or "));
}

}  // namespace

void fallback_table::count(const statement& query, fallback_kind kind,
                           routing::sql_dialect dialect) {
  const std::shared_ptr<const routing::statement_facts>& facts = query.analysis.facts;
  shortcut& known =
      shortcuts_[hash_of(0, std::hash<const void*>{}(facts.get()), kind) % shortcuts_.size()];
  if (known.facts != facts || known.kind != kind || entries_[known.place].key != known.key) {
    const std::size_t place = place_of(query, kind, dialect);
    known = {facts, kind, entries_[place].key, place};
  }
  ++entries_[known.place].reads;
  ++entries_[known.place].rank;
}

std::size_t fallback_table::place_of(const statement& query, fallback_kind kind,
                                     routing::sql_dialect dialect) {
  if (query.is_readable) {
    write_outline(query.sql, dialect, outline_);
  } else {
    outline_ = "…";
  }
  // Under any other reason the analysis may have been blind, and its obstacle imagined.
  const bool is_own_fault =
      kind.reason == route_reason::primary_only || kind.reason == route_reason::write;
  const std::string_view obstacle = std::string_view{query.facts().primary_reason}.substr(
      0, is_own_fault ? longest_obstacle_bytes : 0);
  const std::uint64_t key = hash_of(0, outline_, kind, obstacle);
  if (const auto held = places_.find(key); held != places_.end()) return held->second;

  const std::size_t place = places_[key] = make_room();
  entry& fresh = entries_[place];
  fresh = {key, 0, fresh.rank, kind, outline_, std::string{obstacle}};
  const routing::access_set reads = routing::read_set(query.analysis, {});
  if (reads.tables.size() <= most_named_tables) {
    for (const routing::table_access& read : reads.tables) fresh.tables.push_back(read.table);
  }
  return place;
}

std::size_t fallback_table::make_room() {
  if (entries_.size() < capacity) {
    entries_.emplace_back();
    return entries_.size() - 1;
  }
  const auto rarest = std::ranges::min_element(entries_, {}, &entry::rank);
  places_.erase(rarest->key);
  return static_cast<std::size_t>(rarest - entries_.begin());
}

std::vector<fallback> fallback_table::most_frequent(std::size_t limit,
                                                    const routing::catalog* schema) const {
  std::vector<const entry*> top;
  top.reserve(entries_.size());
  for (const entry& each : entries_) top.push_back(&each);
  std::ranges::stable_sort(top, std::greater{}, &entry::reads);
  top.resize(std::min(limit, top.size()));

  table_names names;
  for (const entry* each : top) {
    for (const table_id table : each->tables) names.try_emplace(table);
  }
  if (schema != nullptr && !names.empty()) {
    for (const routing::relation_info& relation : schema->relations) {
      const auto wanted = names.find(relation.id());
      if (wanted != names.end()) wanted->second = relation.name;
    }
  }
  std::vector<fallback> worded;
  for (const entry* each : top) {
    worded.push_back({each->outline, each->reads});
    advise(worded.back(), each->kind, each->obstacle, names_of(each->tables, names));
  }
  return worded;
}

}  // namespace hihooi::actors
