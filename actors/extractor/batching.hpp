#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "actors/extractor/overlap.hpp"
#include "actors/extractor/part_feed.hpp"

namespace hihooi::actors::extractor_role {

/// A batch ends with the TState that takes its decoded size past this.
inline constexpr std::size_t batch_bytes = std::size_t{4} << 20;

/// Consecutive TStates for one transaction on the replica.
struct loaded_batch {
  tsid first{};
  tsid last{};
  /// Null for a TState of many parts, which stays in the feed to be streamed from there.
  std::shared_ptr<std::vector<buffer::tstate_part>> parts;
  /// Changes taken out of `parts`, which are applied just before the commit. Null if none are.
  std::shared_ptr<std::vector<buffer::tstate_part>> deferred;
  row_claims rows;
  std::size_t bytes = 0;
  bool changes_schema = false;
};

bool changes_schema(const buffer::tstate_part& part);

/// Takes the next batch from what `feed` has at hand up to `limit`, if it has anything. A TState
/// that changes the schema or has many parts is a batch of its own. Throws as `peek` does.
std::optional<loaded_batch> cut_batch(part_feed& feed, tsid limit, std::size_t max_transactions);

}  // namespace hihooi::actors::extractor_role
