#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "routing/sql/statement_facts.hpp"

namespace hihooi::routing::sql {

/// What is known of a shape: its facts, or else which literals they depend on.
struct shape_entry {
  std::shared_ptr<const statement_facts> facts;
  std::vector<std::size_t> decisive_literals;  ///< Empty, without facts, if the whole text is.
};

/// Keeps what was used lately, in bounded memory. When the recent generation is full it becomes the
/// older one, whose entries go with the next turn unless they are used before.
class shape_cache {
 public:
  /// Null if absent. Valid until the next call.
  const shape_entry* find(const std::string& key);
  const shape_entry& insert(const std::string& key, shape_entry entry);

 private:
  absl::flat_hash_map<std::string, shape_entry> recent_;
  absl::flat_hash_map<std::string, shape_entry> older_;
  std::size_t recent_bytes_ = 0;
};

}  // namespace hihooi::routing::sql
