#include "routing/sql/shape_cache.hpp"

#include <utility>

#include "routing/sql/set_templates.hpp"

namespace hihooi::routing::sql {
namespace {

/// Room for a read and a write of each of 10,000 tables.
constexpr std::size_t generation_bytes = 24 << 20;

std::size_t bytes_of(const table_access& access) {
  return sizeof(keyed_access) + (access.columns.size() * sizeof(column_id));
}

std::size_t bytes_of(const row_condition& condition) {
  std::size_t bytes = sizeof condition + (condition.values.size() * sizeof(value_source));
  for (const row_condition& operand : condition.operands) bytes += bytes_of(operand);
  return bytes;
}

std::size_t bytes_of(const set_template& set) {
  std::size_t bytes = 0;
  for (const table_access& access : set.fixed.tables) bytes += bytes_of(access);
  for (const keyed_access& access : set.keyed) {
    bytes += bytes_of(access.cells) + (access.keys.size() * sizeof(value_source));
  }
  for (const scan_template& scan : set.scans) {
    bytes += sizeof scan + (scan.condition ? bytes_of(*scan.condition) : 0);
  }
  return bytes;
}

/// An estimate. The facts' strings come from the key, so it counts twice.
std::size_t bytes_of(const std::string& key, const shape_entry& entry) {
  const std::size_t own = (2 * key.size()) + sizeof(statement_facts) + sizeof(set_templates) + 200;
  if (!entry.facts) return own;
  return own + bytes_of(entry.facts->sets->reads) + bytes_of(entry.facts->sets->writes);
}

}  // namespace

const shape_entry* shape_cache::find(const std::string& key) {
  if (const auto recent = recent_.find(key); recent != recent_.end()) return &recent->second;
  auto older = older_.extract(key);
  return older ? &insert(key, std::move(older.mapped())) : nullptr;
}

const shape_entry& shape_cache::insert(const std::string& key, shape_entry entry) {
  if (recent_bytes_ > generation_bytes) {
    older_ = std::exchange(recent_, {});
    recent_bytes_ = 0;
  }
  recent_bytes_ += bytes_of(key, entry);
  return recent_.insert_or_assign(key, std::move(entry)).first->second;
}

}  // namespace hihooi::routing::sql
