#include "routing/access_set.hpp"

#include <algorithm>

namespace hihooi::routing {
namespace {

template <class Id>
void merge(bool& all, std::vector<Id>& ids, bool more_is_all, const std::vector<Id>& more) {
  all = all || more_is_all;
  if (all) {
    ids = std::vector<Id>{};
    return;
  }
  const auto added = ids.insert(ids.end(), more.begin(), more.end());
  std::sort(added, ids.end());
  std::inplace_merge(ids.begin(), added, ids.end());
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
}

template <class Id>
bool intersect(const std::vector<Id>& left, const std::vector<Id>& right) {
  if (left.size() > right.size()) return intersect(right, left);
  return std::ranges::any_of(left, [&](Id id) { return std::ranges::binary_search(right, id); });
}

}  // namespace

affecting_class class_of(const table_access& access) {
  if (!access.all_rows) return affecting_class::ras;
  return access.all_columns ? affecting_class::tas : affecting_class::cas;
}

void add(access_set& set, table_access more) {
  if (set.everything) return;
  auto place = std::ranges::lower_bound(set.tables, more.table, {}, &table_access::table);
  if (place == set.tables.end() || place->table != more.table) {
    place = set.tables.insert(place, std::move(more));
    more = {.all_columns = false, .all_rows = false};
    std::ranges::sort(place->columns);
    std::ranges::sort(place->rows);
  }
  merge(place->all_columns, place->columns, more.all_columns, more.columns);
  merge(place->all_rows, place->rows, more.all_rows, more.rows);
  if (place->rows.size() > max_rows_per_table) merge(place->all_rows, place->rows, true, {});
}

void add(access_set& set, const access_set& more) {
  if (more.everything) set = everything();
  for (const table_access& access : more.tables) add(set, access);
}

bool overlap(const table_access& left, const table_access& right) {
  return left.table == right.table &&
         (left.all_columns || right.all_columns || intersect(left.columns, right.columns)) &&
         (left.all_rows || right.all_rows || intersect(left.rows, right.rows));
}

bool overlap(const access_set& left, const access_set& right) {
  if (is_empty(left) || is_empty(right)) return false;
  if (left.everything || right.everything) return true;
  return std::ranges::any_of(left.tables, [&](const table_access& access) {
    const auto other =
        std::ranges::lower_bound(right.tables, access.table, {}, &table_access::table);
    return other != right.tables.end() && overlap(access, *other);
  });
}

}  // namespace hihooi::routing
