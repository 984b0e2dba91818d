#include "routing/identifiers.hpp"

#include <xxhash.h>

namespace hihooi {
namespace {

std::uint64_t chain(std::uint64_t seed, std::string_view text) {
  return XXH3_64bits_withSeed(text.data(), text.size(), seed);
}

}  // namespace

table_id table_id_of(std::string_view schema, std::string_view name) {
  return table_id{chain(chain(0, schema), name)};
}

column_id column_id_of(std::string_view name) {
  return column_id{chain(0, name)};
}

row_key row_key_of(std::span<const std::string_view> values) {
  std::uint64_t hash = 0;
  for (const std::string_view value : values) hash = chain(hash, value);
  return row_key{hash};
}

}  // namespace hihooi
