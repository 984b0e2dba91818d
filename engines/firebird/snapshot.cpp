#include <fmt/format.h>

#include "engines/firebird/generators.hpp"
#include "engines/firebird/log/commit_order.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/roles.hpp"
#include "engines/firebird/schema/relations.hpp"
#include "engines/firebird/table_rows.hpp"
#include "engines/row_digest.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::engines::firebird {
namespace {

table_digest digest_of(transaction& within, const table& source) {
  const buffer::table_layout layout = source.layout();
  table_digest digest{.table = fmt::format("{}.{}", layout.schema, layout.name)};
  for (const buffer::column_layout& item : layout.columns) {
    digest.columns +=
        fmt::format("{}{} {}", digest.columns.empty() ? "" : ", ", item.name, item.type);
  }
  row_digest sum;
  table_scan scan{within, source};
  for (row values; scan.next(values);) sum.add(values);
  digest.rows = sum.rows();
  digest.hash = sum.hash();
  return digest;
}

class firebird_snapshot : public snapshot {
 public:
  firebird_snapshot(const database_url& url, bool is_primary, std::stop_token stop)
      : database_(url, std::move(stop)),
        placed_(is_primary
                    ? begin_placed(database_, true)
                    : placed_transaction{std::make_unique<transaction>(database_, read_snapshot)}) {
  }

  source_position position() const override { return placed_.position; }

  std::vector<table_digest> digests() override {
    std::vector<table_digest> result;
    for (const relation& item : read_relations(within(), field_list{within()})) {
      if (item.is_captured()) result.push_back(digest_of(within(), item.stored));
    }
    return result;
  }

  std::string read_seed() override {
    if (!schema_) begin_seed();
    while (!seed_.is_finished() && !seed_.is_full()) add_rows();
    return seed_.take();
  }

 private:
  transaction& within() const { return *placed_.snapshot; }

  /// Generators are read only now, when capture has passed the snapshot, so that they are past any
  /// value that it gave to an earlier commit and will not send again.
  void begin_seed() {
    schema_ = read_published(within());
    seed_.add(read_state(within()).value().cluster_id);
    seed_.add(encode(*schema_));
    add_part(generators_layout(), generator_reader{within()}.changed(within()));
  }

  void add_part(buffer::table_layout layout, std::vector<row> rows) {
    buffer::tstate_part part{.content = {.tables = {std::move(layout)}}};
    for (row& values : rows)
      part.content.changes.emplace_back(buffer::row_change{.after = std::move(values)});
    if (!rows.empty()) seed_.add(buffer::encode(part).bytes);
  }

  void add_rows() {
    if (next_table_ == schema_->tables.size()) {
      seed_.add({});
      return seed_.finish();
    }
    const table& source = schema_->tables[next_table_];
    if (!scan_) scan_.emplace(within(), source);
    std::vector<row> rows;
    std::size_t bytes = 0;
    for (row values; bytes < seed_item_bytes && scan_->next(values); rows.push_back(values)) {
      for (const buffer::value& item : values) bytes += item.bytes.size() + 2;
    }
    add_part(source.layout(), std::move(rows));
    if (bytes >= seed_item_bytes) return;
    scan_.reset();
    ++next_table_;
  }

  connection database_;
  placed_transaction placed_;
  std::optional<schema> schema_;
  seed_writer seed_{seed_engine_name};
  std::size_t next_table_ = 0;
  std::optional<table_scan> scan_;
};

}  // namespace

std::unique_ptr<snapshot> open_snapshot(const database_url& url, bool is_primary,
                                        std::stop_token stop) {
  return std::make_unique<firebird_snapshot>(url, is_primary, std::move(stop));
}

}  // namespace hihooi::engines::firebird
