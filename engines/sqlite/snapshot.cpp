#include "engines/sqlite/snapshot.hpp"

#include "engines/scan_digest.hpp"
#include "engines/sqlite/own_tables.hpp"
#include "engines/sqlite/table_shape.hpp"

namespace hihooi::engines::sqlite {
namespace {

/// It covers each value's storage class and the rowid.
table_digest digest_of(connection& database, const table_shape& shape,
                       const routing::held_table& part = {}) {
  statement scan{database, shape.scan()};
  return digest_of_scan(shape.layout, shape.columns, part, [&](row& into) {
    const bool has_row = scan.step();
    if (has_row) scan.read(into);
    return has_row;
  });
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

std::vector<table_digest> read_snapshot::digests_of(const routing::holdings& held) {
  std::vector<table_digest> result;
  for (const table_shape& shape : load_shapes(database_)) {
    const auto* part = held.find(table_id_of(shape.layout.schema, shape.layout.name));
    if (part != nullptr) result.push_back(digest_of(database_, shape, *part));
  }
  return result;
}

std::string read_snapshot::read_seed() {
  if (!seed_) seed_.emplace(database_);
  return seed_->next();
}

}  // namespace hihooi::engines::sqlite
