#include "engines/mariadb/binlog/cascades.hpp"

#include "engines/wire/sql_lexer.hpp"

namespace hihooi::engines::mariadb {
namespace {

bool sets_off(const foreign_key& key, const buffer::table_layout& layout,
              const buffer::row_change& change) {
  if (change.after.empty()) return key.on_delete != routing::referential_action::none;
  if (key.on_update == routing::referential_action::none) return false;
  std::size_t kept = 0;
  for (std::size_t i = 0; i < layout.columns.size(); ++i) {
    if (change.before[i] != change.after[i]) continue;
    kept += std::ranges::count(key.parent_columns, wire::lower_case(layout.columns[i].name));
  }
  return kept == 0 || kept < key.parent_columns.size();
}

}  // namespace

cascade_map::cascade_map(const std::vector<foreign_key>& keys) {
  for (const foreign_key& key : keys) {
    if (key.has_action()) by_parent_[key.parent].push_back(key);
  }
}

std::set<std::string> cascade_map::reached_by(const buffer::table_layout& layout,
                                              const buffer::row_change& change) const {
  std::set<std::string> reached;
  const auto keys = by_parent_.find(layout.name);
  if (keys == by_parent_.end()) return reached;
  for (const foreign_key& key : keys->second) {
    if (sets_off(key, layout, change)) add_with_descendants(key.child, reached);
  }
  return reached;
}

void cascade_map::add_with_descendants(const std::string& table,
                                       std::set<std::string>& reached) const {
  const auto keys = by_parent_.find(table);
  if (!reached.insert(table).second || keys == by_parent_.end()) return;
  for (const foreign_key& key : keys->second) add_with_descendants(key.child, reached);
}

}  // namespace hihooi::engines::mariadb
