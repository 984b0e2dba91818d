
#include "engines/firebird/generators.hpp"
#include "engines/firebird/log/commit_order.hpp"
#include "engines/firebird/own_objects.hpp"
#include "engines/firebird/partial.hpp"
#include "engines/firebird/roles.hpp"
#include "engines/firebird/schema/relations.hpp"
#include "engines/firebird/table_rows.hpp"
#include "engines/partial/sieve.hpp"
#include "engines/scan_digest.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::engines::firebird {
namespace {

const routing::held_table* part_of(const table& source, const routing::holdings& held) {
  return held.find(table_id_of(main_schema, source.layout().name));
}

table_digest digest_of(transaction& within, const table& source,
                       const routing::held_table& part = {}) {
  const buffer::table_layout layout = source.layout();
  table_scan scan{within, source};
  return digest_of_scan(layout, layout.columns, part, [&](row& into) { return scan.next(into); });
}

class firebird_snapshot : public snapshot, public partial::divisible_snapshot {
 public:
  firebird_snapshot(const database_url& url, bool is_primary, std::stop_token stop)
      : is_primary_(is_primary),
        database_(url, std::move(stop)),
        placed_(is_primary
                    ? begin_placed(database_, true)
                    : placed_transaction{std::make_unique<transaction>(database_, read_snapshot)}) {
  }

  source_position position() const override { return placed_.position; }

  std::vector<table_digest> digests() override {
    std::vector<table_digest> result;
    for (const table& item : captured_tables()) result.push_back(digest_of(within(), item));
    return result;
  }

  std::string read_seed() override {
    if (!schema_) begin_seed();
    while (!seed_.is_finished() && !seed_.is_full()) add_rows();
    return seed_.take();
  }

  /// A seed has the schema as it was last logged.
  std::vector<partial::table_facts> tables() override {
    return table_facts_of(within(),
                          is_primary_ ? read_published(within()).tables : captured_tables());
  }

  std::string note() override { return read_note(within()); }

  std::vector<table_digest> digests_of(const routing::holdings& held) override {
    std::vector<table_digest> result;
    for (const table& item : captured_tables()) {
      const routing::held_table* part = part_of(item, held);
      if (part != nullptr) result.push_back(digest_of(within(), item, *part));
    }
    return result;
  }

  void limit_seed(const routing::holdings& held) override { limit_ = held; }

 private:
  transaction& within() const { return *placed_.snapshot; }

  std::vector<table> captured_tables() const {
    std::vector<table> found;
    for (const relation& item : read_relations(within(), field_list{within()})) {
      if (item.is_captured()) found.push_back(item.stored);
    }
    return found;
  }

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
    const routing::held_table whole;
    const routing::held_table* part = limit_ ? part_of(source, *limit_) : &whole;
    if (part == nullptr) {
      ++next_table_;
      return;
    }
    const partial::row_test is_held{*part, source.layout()};
    if (!scan_) scan_.emplace(within(), source);
    std::vector<row> rows;
    std::size_t bytes = 0;
    for (row values; bytes < seed_item_bytes && scan_->next(values);) {
      for (const buffer::value& item : values) bytes += item.bytes.size() + 2;
      if (is_held(values)) rows.push_back(values);
    }
    add_part(source.layout(), std::move(rows));
    if (bytes >= seed_item_bytes) return;
    scan_.reset();
    ++next_table_;
  }

  bool is_primary_;
  connection database_;
  placed_transaction placed_;
  std::optional<schema> schema_;
  seed_writer seed_{seed_engine_name};
  std::size_t next_table_ = 0;
  std::optional<table_scan> scan_;
  std::optional<routing::holdings> limit_;
};

}  // namespace

std::unique_ptr<snapshot> open_snapshot(const database_url& url, bool is_primary,
                                        std::stop_token stop) {
  return std::make_unique<firebird_snapshot>(url, is_primary, std::move(stop));
}

}  // namespace hihooi::engines::firebird
