#include "actors/extractor/batching.hpp"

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
  do {
    batch.last = part->id;
    batch.bytes += buffer::decoded_bytes(*part);
    parts.push_back(feed.take());
    if (batch.changes_schema || parts.size() >= max_transactions || batch.bytes >= batch_bytes) {
      break;
    }
    part = feed.peek(limit);
  } while (part != nullptr && part->last && !changes_schema(*part));
  batch.parts = std::make_shared<const std::vector<buffer::tstate_part>>(std::move(parts));
  return batch;
}

routing::access_set writes_of(std::span<const buffer::tstate_part> parts,
                              std::span<const table_id> ordered_tables) {
  buffer::written_rows written;
  for (const buffer::tstate_part& part : parts) buffer::add(written, part.content);
  for (routing::table_access& access : written.writes.tables) {
    if (std::ranges::binary_search(ordered_tables, access.table)) access = {.table = access.table};
  }
  return std::move(written.writes);
}

}  // namespace hihooi::actors::extractor_role
