#include "actors/extractor/batching.hpp"

#include <absl/container/flat_hash_set.h>

#include <algorithm>

#include "buffer/encoding.hpp"

namespace hihooi::actors::extractor_role {

bool changes_schema(const buffer::tstate_part& part) {
  return std::ranges::any_of(part.content.changes, [](const buffer::change& change) {
    return std::holds_alternative<buffer::schema_change>(change);
  });
}

std::optional<loaded_batch> cut_batch(part_feed& feed, tsid limit, std::size_t max_transactions) {
  const buffer::tstate_part* part = feed.peek(limit);
  if (part == nullptr) return std::nullopt;
  loaded_batch batch{.first = part->id, .last = part->id, .changes_schema = changes_schema(*part)};
  if (!part->last) return batch;
  std::vector<buffer::tstate_part> parts;
  absl::flat_hash_set<const buffer::table_layout*> layouts;
  do {
    batch.last = part->id;
    batch.bytes += buffer::decoded_bytes(*part);
    for (const buffer::table_layout& layout : part->content.tables) {
      if (layouts.insert(&layout).second) batch.bytes += buffer::decoded_bytes(layout);
    }
    parts.push_back(feed.take());
    if (batch.changes_schema || parts.size() >= max_transactions || batch.bytes >= batch_bytes) {
      break;
    }
    part = feed.peek(limit);
  } while (part != nullptr && part->last && !changes_schema(*part));
  batch.parts = std::make_shared<std::vector<buffer::tstate_part>>(std::move(parts));
  return batch;
}

}  // namespace hihooi::actors::extractor_role
