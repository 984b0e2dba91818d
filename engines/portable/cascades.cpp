#include "engines/portable/cascades.hpp"

#include <fmt/format.h>

#include "engines/portable/spelling.hpp"
#include "engines/portable/sql_definitions.hpp"

namespace hihooi::engines::portable {
namespace {

using buffer::value_kind;

/// A cursor keeps its connection to itself, so rows are read in lots.
constexpr std::size_t rows_at_once = 1000;

/// No engine that omits cascades from its log goes this deep.
constexpr int deepest = 64;

/// Throws not_held unless the primary matches the two by their portable spelling.
void check_matches_exactly(const column& child, const column& parent) {
  if (!child.loose_collation.empty() || !parent.loose_collation.empty()) {
    throw refusal(child, "had a cascade, which matches rows by the primary's collation");
  }
  if (child.type.what != parent.type.what || child.type.scale != parent.type.scale ||
      (child.type.what == kind::bytes && child.type != parent.type)) {
    throw refusal(child, "had a cascade from a column of another type");
  }
}

std::vector<row> first_rows(store& replica, const table& of,
                            const std::map<std::size_t, std::string>& equal) {
  std::vector<row> rows;
  const std::unique_ptr<row_cursor> cursor = replica.scan(of, equal);
  for (row values; rows.size() < rows_at_once && cursor->next(values);) rows.push_back(values);
  return rows;
}

}  // namespace

void cascades::follow(const table& parent, const row& before, const row& after) {
  follow(parent, before, after, 0);
}

void cascades::follow(const table& parent, const row& before, const row& after, int depth) {
  if (depth > deepest) throw failure("a cascade goes deeper than it can have on the primary");
  for (table& child : tables_) {
    for (const foreign_key& key : child.foreign_keys) {
      if (key.parent != parent.name) continue;
      try {
        react(child, key, parent, before, after, depth);
      } catch (const not_held& reason) {
        give_up_(child, reason.what());
        lose_track(child);
      }
    }
  }
}

void cascades::react(table& child, const foreign_key& key, const table& parent, const row& before,
                     const row& after, int depth) {
  const reaction action = after.empty() ? key.on_delete : key.on_update;
  if (action == reaction::refuse) return;
  std::vector<std::size_t> sources;
  bool is_set_off = after.empty();
  for (const std::string& name : key.parent_columns) {
    const std::size_t place = sources.emplace_back(place_of(parent, name));
    if (before[place].kind == value_kind::null) return;
    is_set_off = is_set_off || before[place] != after[place];
  }
  if (!is_set_off) return;
  if (!child.obstacle.empty()) return lose_track(child);

  std::map<std::size_t, std::string> equal;
  std::map<std::size_t, buffer::value> assigned;
  for (std::size_t i = 0; i < sources.size(); ++i) {
    const std::size_t place = place_of(child, key.columns.at(i));
    check_matches_exactly(child.columns[place], parent.columns[sources[i]]);
    equal[place] = before[sources[i]].bytes;
    if (action == reaction::set_null) assigned[place] = {};
    if (action == reaction::cascade && !after.empty()) assigned[place] = after[sources[i]];
  }
  // A row that has been changed matches no more.
  for (std::size_t found = rows_at_once; found == rows_at_once;) {
    if (!child.obstacle.empty()) return lose_track(child);
    const std::vector<row> rows = first_rows(replica_, child, equal);
    found = rows.size();
    std::vector<row> changed(found);
    if (assigned.empty() && found > 0) replica_.erase(child, rows);
    for (std::size_t i = 0; i < found && !assigned.empty(); ++i) {
      changed[i] = rows[i];
      for (const auto& [place, value] : assigned) changed[i][place] = value;
      replica_.update(child, rows[i], changed[i]);
    }
    for (std::size_t i = 0; i < found; ++i) follow(child, rows[i], changed[i], depth + 1);
  }
}

void cascades::lose_track(const table& parent) {
  std::set<table_name> seen;
  lose_track(
      parent,
      fmt::format("a cascade may have come through {}, which is not held", qualified(parent.name)),
      seen);
}

void cascades::lose_track(const table& parent, const std::string& reason,
                          std::set<table_name>& seen) {
  if (!seen.insert(parent.name).second) return;
  for (table& child : tables_) {
    for (const foreign_key& key : child.foreign_keys) {
      if (key.parent != parent.name || !key.acts()) continue;
      give_up_(child, reason);
      lose_track(child, reason, seen);
    }
  }
}

}  // namespace hihooi::engines::portable
