#pragma once

#include <absl/container/flat_hash_map.h>

#include <string>
#include <string_view>
#include <vector>

#include "routing/sql/lookup.hpp"

namespace hihooi::routing::sql {

/// Gives what `read_lookup` does, under one catalog, but parses and resolves each shape only once.
/// It forgets when it is full.
class lookup_cache {
 public:
  /// Equal ids must mean equal scopes. The result holds until the next call.
  const lookup& read(const catalog_index& index, std::string_view sql, const name_scope& scope,
                     std::uint64_t scope_id);

  std::size_t size() const { return known_.size(); }

 private:
  void take_apart(std::string_view sql);

  absl::flat_hash_map<std::string, lookup> known_;
  std::size_t known_bytes_ = 0;
  // Of the last statement.
  std::string shape_;
  std::vector<token> values_;
};

}  // namespace hihooi::routing::sql
