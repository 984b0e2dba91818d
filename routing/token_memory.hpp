#pragma once

#include <absl/container/flat_hash_set.h>

#include <cstddef>
#include <deque>

#include "routing/identifiers.hpp"

namespace hihooi::routing {

/// The latest tokens that it was given.
class token_memory {
 public:
  explicit token_memory(std::size_t capacity) : capacity_(capacity) {}

  void insert(commit_token token) {
    if (!tokens_.insert(token).second) return;
    oldest_first_.push_back(token);
    if (oldest_first_.size() <= capacity_) return;
    tokens_.erase(oldest_first_.front());
    oldest_first_.pop_front();
  }

  bool contains(commit_token token) const { return tokens_.contains(token); }

 private:
  std::size_t capacity_;
  absl::flat_hash_set<commit_token> tokens_;
  std::deque<commit_token> oldest_first_;
};

}  // namespace hihooi::routing
