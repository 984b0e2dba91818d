#include "engines/sqlite/snapshot.hpp"

#include <fmt/format.h>
#include <xxhash.h>

#include "engines/sqlite/own_tables.hpp"
#include "engines/sqlite/table_shape.hpp"

namespace hihooi::engines::sqlite {
namespace {

/// The sum of the rows' hashes, which cover each value's storage class and the rowid.
table_digest digest_of(connection& database, const table_shape& shape) {
  table_digest digest{.table = fmt::format("{}.{}", shape.layout.schema, shape.layout.name)};
  for (const column_shape& column : shape.columns) {
    digest.columns +=
        fmt::format("{}{} {}", digest.columns.empty() ? "" : ", ", column.name, column.type);
  }
  XXH128_hash_t sum{};
  row values;
  std::string bytes;
  for (statement scan{database, shape.scan()}; scan.step(); ++digest.rows) {
    scan.read(values);
    bytes.clear();
    for (const buffer::value& item : values) {
      wire::writer{bytes, 'v'}.byte(static_cast<char>(item.kind)).bytes(item.bytes);
    }
    const XXH128_hash_t hash = XXH3_128bits(bytes.data(), bytes.size());
    sum.low64 += hash.low64;
    sum.high64 += hash.high64;
  }
  digest.hash = fmt::format("{:016x}{:016x}", sum.high64, sum.low64);
  return digest;
}

}  // namespace

read_snapshot::read_snapshot(const std::filesystem::path& file, std::stop_token stop)
    : database_(file, own_supervision(file, std::move(stop))) {
  database_.run("BEGIN");
  if (read_primary_record(database_)) position_ = log_end(database_);
}

std::vector<table_digest> read_snapshot::digests() {
  std::vector<table_digest> result;
  for (const table_shape& shape : load_shapes(database_)) {
    result.push_back(digest_of(database_, shape));
  }
  return result;
}

std::string read_snapshot::read_seed() {
  if (!seed_) seed_.emplace(database_);
  return seed_->next();
}

}  // namespace hihooi::engines::sqlite
