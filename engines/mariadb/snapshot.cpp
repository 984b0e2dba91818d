
#include "engines/mariadb/accounts.hpp"
#include "engines/mariadb/definitions.hpp"
#include "engines/mariadb/partial.hpp"
#include "engines/mariadb/pinned_tables.hpp"
#include "engines/mariadb/requirements.hpp"
#include "engines/mariadb/roles.hpp"
#include "engines/mariadb/table_scan.hpp"
#include "engines/partial/sieve.hpp"
#include "engines/scan_digest.hpp"
#include "engines/seed_stream.hpp"

namespace hihooi::engines::mariadb {
namespace {

/// What a seed takes from the primary, beside its tables.
struct seed_facts {
  definitions defined;
  std::vector<std::string> settings;
};

pinned_tables::schema_reader reader_into(seed_facts& facts) {
  return [&facts](own_connection& lookups, const table_shapes& shapes) {
    facts = {load_definitions(lookups, shapes), decisive_settings(lookups)};
    facts.defined.after_rows.push_back(read_accounts(lookups));
  };
}

class consistent_snapshot final : public snapshot, public partial::divisible_snapshot {
 public:
  consistent_snapshot(const database_url& url, bool is_primary, const std::stop_token& stop)
      : pinned_(url, stop, is_primary ? reader_into(facts_) : nullptr) {}

  /// Or else the rest of a table would be read first.
  ~consistent_snapshot() override {
    if (scan_) server_.interrupt();
  }

  consistent_snapshot(const consistent_snapshot&) = delete;
  consistent_snapshot& operator=(const consistent_snapshot&) = delete;

  source_position position() const override { return pinned_.position(); }

  std::vector<table_digest> digests() override { return digests_within(nullptr); }

  std::string read_seed() override {
    if (!std::exchange(has_begun_, true)) begin_seed();
    while (!seed_.is_finished() && !seed_.is_full()) add_to_seed();
    return seed_.take();
  }

  std::vector<partial::table_facts> tables() override {
    lineage none;
    return table_facts_of(server_, shapes_, none);
  }

  std::string note() override { return read_note(server_); }

  std::vector<table_digest> digests_of(const routing::holdings& held) override {
    return digests_within(&held);
  }

  void limit_seed(const routing::holdings& held) override { limit_ = held; }

 private:
  /// Null if `held` has none of its rows. With no `held`, all count.
  const routing::held_table* part_of(const table_shape& table,
                                     const routing::holdings* held) const {
    static const routing::held_table whole;
    if (table.what == table_shape::kind::view || !table.unheld.empty()) return nullptr;
    if (held == nullptr || !table.is_held_table()) return &whole;
    return held->find(table_id_of(server_.database(), table.name));
  }

  const routing::held_table* seeded_part_of(const table_shape& table) const {
    return part_of(table, limit_ ? &*limit_ : nullptr);
  }

  std::vector<table_digest> digests_within(const routing::holdings* held) {
    std::vector<table_digest> result;
    for (const auto& [name, shape] : shapes_) {
      const routing::held_table* part = part_of(shape, held);
      if (!shape.is_held_table() || part == nullptr) continue;
      table_scan scan{server_, shape};
      const buffer::table_layout& layout = scan.layout();
      const auto next = [&](std::vector<buffer::value>& into) { return scan.next(into); };
      result.push_back(digest_of_scan(layout, layout.columns, *part, next));
    }
    return result;
  }

  void begin_seed() {
    std::uint64_t bytes = 0;
    for (const auto& [name, shape] : shapes_)
      bytes +=
          shape.is_held_table() && seeded_part_of(shape) != nullptr ? shape.estimated_bytes : 0;
    for (const std::string& item :
         {pinned_.cluster_id(), server_.database(), facts_.defined.database})
      seed_.add(item);
    seed_.add_list(facts_.settings);
    seed_.add(std::to_string(bytes));
    for (buffer::schema_change& change : facts_.defined.before_rows)
      add_part({.changes = {std::move(change)}});
  }

  void add_to_seed() {
    if (scan_) return add_rows();
    if (next_table_ != shapes_.end()) {
      const table_shape& table = next_table_++->second;
      if (const routing::held_table* part = seeded_part_of(table)) {
        scan_.emplace(server_, table);
        is_seeded_.emplace(*part, scan_->layout());
      }
      return;
    }
    for (buffer::schema_change& change : facts_.defined.after_rows)
      add_part({.changes = {std::move(change)}});
    seed_.add({});
    seed_.finish();
  }

  void add_rows() {
    buffer::change_list rows{.tables = {scan_->layout()}};
    for (std::size_t bytes = 0; bytes < seed_item_bytes;) {
      buffer::row_change row;
      if (!scan_->next(row.after)) {
        scan_.reset();
        break;
      }
      for (const buffer::value& item : row.after) bytes += sizeof item + item.bytes.size();
      if ((*is_seeded_)(row.after)) rows.changes.emplace_back(std::move(row));
    }
    add_part(std::move(rows));
  }

  void add_part(buffer::change_list content) {
    seed_.add(buffer::encode({.id = tsid{1}, .content = std::move(content)}).bytes);
  }

  seed_facts facts_;
  pinned_tables pinned_;
  own_connection& server_ = pinned_.server();
  const table_shapes& shapes_ = pinned_.shapes();
  seed_writer seed_{seed_engine_name};
  table_shapes::const_iterator next_table_ = shapes_.begin();
  std::optional<table_scan> scan_;
  std::optional<partial::row_test> is_seeded_;  ///< For the rows of that scan.
  std::optional<routing::holdings> limit_;
  bool has_begun_ = false;
};

}  // namespace

std::unique_ptr<snapshot> open_snapshot(const database_url& url, bool is_primary,
                                        const std::stop_token& stop) {
  return std::make_unique<consistent_snapshot>(url, is_primary, stop);
}

}  // namespace hihooi::engines::mariadb
